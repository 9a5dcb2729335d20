#pragma once

#include "curfew/v1/service_actor.hpp"

#include <caf/actor.hpp>

#include <functional>

namespace curfew {

/// A client actor inside an actor system that the caller runs. Its handlers run on that system's
/// scheduler. Destroying it disconnects its sessions and answers open requests as "unreachable".
class channel {
public:
  using reply_handler = std::function<void(v1::reply)>;
  using notice_handler = std::function<void(v1::notice)>;

  channel(caf::actor_system& system, v1::service_actor service, notice_handler on_notice);
  channel(const channel&) = delete;
  channel& operator=(const channel&) = delete;
  ~channel();

  /// Calls `on_reply` exactly once. If the connection breaks after the request has left, the
  /// problem has the `outcome` "unknown".
  void send(v1::request request, reply_handler on_reply);

  /// Lets open requests have their answers for a few more seconds. Only destroying this may follow.
  void close_when_idle();

private:
  caf::actor actor_;
};

} // namespace curfew
