#pragma once

#include "actors/runtime/call.hpp"
#include "actors/runtime/lend_thread.hpp"
#include "actors/shared/directory.hpp"
#include "messages/errors.hpp"

namespace curfew {

/// Takes a message about a call to the actor of the call's session. If there is none, or that actor
/// dies before it has opened the message, the supervisor gets it instead. Safe for any thread.
struct session_router {
  const directory& sessions;
  const supervisor_actor& supervisor;

  template <class Content>
  void deliver(Content content, thread_use how = thread_use::keep) const {
    const auto actor = sessions.find(content.call->session());
    if (!actor)
      return give_up(std::move(content));
    auto sealed = std::make_shared<envelope<Content>>(*this, std::move(content));
    send_to(actor, msg::delivery<Content>{std::move(sealed)}, how);
  }

  void give_up(auto content) const {
    const auto next = content.call; // It keeps this router alive.
    auto resend = [this, content = std::move(content)]() mutable { deliver(std::move(content)); };
    caf::anon_send(supervisor, msg::undelivered{next, std::move(resend)});
  }

  /// A completion for the container engine. The result goes the way of any request, so it finds a
  /// session whose actor has been restored meanwhile, and gets the 410 from one that has ended.
  [[nodiscard]] auto way_back(call_ptr next) const {
    return [this, next = std::move(next)](sandbox_result result) {
      // What a stop has cut short stays open in the log, for the next start to deal with.
      if (errors::draining.is(result.reply))
        return next->answer(std::move(result.reply));
      deliver(msg::engine_answered{next, std::move(result)});
    };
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
    if (content_.call)
      router_.give_up(std::move(content_));
  }

  Content open() { return std::move(content_); }

private:
  const session_router& router_;
  Content content_;
};

} // namespace curfew
