#pragma once

#include "actors/fleet/container_engine.hpp"

namespace boost::asio {
class io_context;
} // namespace boost::asio

namespace curfew::sandboxes {

class backend;

using backend_maker = std::function<std::shared_ptr<backend>(
    boost::asio::io_context&, const engine_settings&, std::function<bool()> leads)>;

/// Serves all sandboxes on one thread of its own, on which nothing blocks: an engine or a guest
/// that hangs delays only its own calls.
class hub : public container_engine {
public:
  /// Abandons all work, and waits until it has been answered.
  virtual void stop() = 0;
};

/// `leads` is as in `environment`.
std::shared_ptr<hub> start_hub(backend_maker make_backend, std::function<bool()> leads);

} // namespace curfew::sandboxes
