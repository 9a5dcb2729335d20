#pragma once

#include "app/adapters/sandbox/backend.hpp"

namespace curfew::kubernetes {

/// The back end on which each sandbox is a pod.
std::shared_ptr<sandboxes::backend>
make_backend(asio::io_context& io, const engine_settings& settings, sandboxes::leadership leads);

} // namespace curfew::kubernetes
