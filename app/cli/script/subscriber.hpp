#pragma once

#include "app/cli/script/stage.hpp"

#include <memory>

namespace caf {
class actor;
class actor_system;
} // namespace caf

namespace curfew::script {

/// An actor that subscribes to the feed as any program's would, and keeps what it is sent.
class subscriber {
public:
  subscriber(caf::actor_system& system, const caf::actor& service);
  subscriber(const subscriber&) = delete;
  subscriber& operator=(const subscriber&) = delete;
  ~subscriber();

  void send(const v1::feed_request& request, stage::reply_handler on_reply);
  std::optional<feed_entry> next(duration wait);

private:
  struct inbox;

  std::shared_ptr<inbox> inbox_;
  std::unique_ptr<caf::actor> actor_;
};

} // namespace curfew::script
