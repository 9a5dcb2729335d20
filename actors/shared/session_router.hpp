#pragma once

#include "actors/runtime/call.hpp"
#include "actors/runtime/lend_thread.hpp"
#include "actors/shared/directory.hpp"
#include "messages/errors.hpp"

namespace curfew {

/// Takes messages to sessions, and so wakes those that are parked. Those from one thread keep their
/// order. Safe for any thread.
struct session_router {
  directory& sessions;

  /// For a message about a call. If the actor dies before it has opened it, the next one gets it.
  template <class Content>
  void deliver(Content content, thread_use how = thread_use::keep) const {
    if (const auto actor = sessions.route(content.call->session()))
      send_to(
          actor,
          msg::delivery<Content>{std::make_shared<envelope<Content>>(*this, std::move(content))},
          how);
  }

  /// For a message that is lost if the actor dies.
  void send(const session_id& id, auto message, thread_use how = thread_use::keep) const {
    if (const auto actor = sessions.route(id))
      send_to(actor, std::move(message), how);
  }
};

/// Nothing has been done about content that was never opened, so it is safe to deliver again.
template <class Content>
class envelope {
public:
  envelope(const session_router& router, Content content)
      : router_{router}, content_{std::move(content)} {}
  envelope(const envelope&) = delete;
  envelope& operator=(const envelope&) = delete;
  ~envelope() {
    if (const auto keeps_the_router = content_.call)
      router_.deliver(std::move(content_));
  }

  Content open() { return std::move(content_); }

private:
  const session_router& router_;
  Content content_;
};

} // namespace curfew
