#pragma once

#include "messages/sandbox.hpp"

#include <functional>
#include <memory>

namespace boost::asio {
class io_context;
} // namespace boost::asio

namespace curfew::sandboxes {
class backend;
} // namespace curfew::sandboxes

namespace curfew::docker {

/// The back end for any engine that speaks Docker's API, as Podman does too.
std::shared_ptr<sandboxes::backend> make_backend(boost::asio::io_context& io,
                                                 const engine_settings& settings,
                                                 std::function<bool()> leads);

} // namespace curfew::docker
