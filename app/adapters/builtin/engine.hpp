#pragma once

#include "app/adapters/sandbox/backend.hpp"

namespace curfew::builtin {

/// The back end for `curfew engine`.
std::shared_ptr<sandboxes::backend>
make_backend(asio::io_context& io, const engine_settings& settings, sandboxes::leadership leads);

} // namespace curfew::builtin
