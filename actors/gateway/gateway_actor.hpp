#pragma once

#include "actors/dispatch/frontend.hpp"
#include "messages/v1/service_actor.hpp"

namespace curfew {

/// The actor that CAF clients reach. It runs for as long as this lives.
class gateway {
public:
  gateway(caf::actor_system& system, std::shared_ptr<frontend> front,
          std::function<void(std::string_view cause)> on_fatal);
  gateway(const gateway&) = delete;
  gateway& operator=(const gateway&) = delete;
  ~gateway();

  [[nodiscard]] const v1::service_actor& handle() const { return handle_; }

private:
  std::shared_ptr<std::atomic<bool>> closing_ = std::make_shared<std::atomic<bool>>();
  v1::service_actor handle_;
};

} // namespace curfew
