#include "actors/events/events_actor.hpp"

#include "actors/runtime/alarm.hpp"
#include "actors/runtime/call.hpp"
#include "messages/errors.hpp"

namespace curfew {
namespace {

class events_state {
public:
  /// Long polls, streams and subscriptions together.
  static constexpr std::size_t max_waiters = 50'000;

  events_state(events_actor::pointer self, const events_links& links)
      : self_{self}, links_{links} {}

  events_actor::behavior_type make_behavior() {
    return {
        [this](const msg::wait_for_events& reader) { hold(reader.call); },
        [this](msg::events_appended) { release_until(wall_time::max()); },
        [this](msg::alarm_rang alarm) {
          if (alarm_.rang(alarm))
            release_until(links_.clock.now().wall);
        },
        [this](const msg::drain& stop) {
          closed_ = true;
          release_until(wall_time::max());
          stop.then();
        },
    };
  }

private:
  void hold(const call_ptr& next) {
    const auto now = links_.clock.now().wall;
    if (closed_)
      return next->answer(errors::shutting_down());
    if (waiters_.size() >= max_waiters && !dismiss_abandoned(now))
      return next->answer(
          errors::limit_reached("too many are waiting for events", errors::try_again_soon));
    const auto wait = wait_of(next).value();
    alarm_.set(self_, waiters_.emplace(now + wait, next)->first, now);
  }

  /// Each keeps the rest of its wait, since the news may be nothing that it has asked for.
  void release_until(wall_time cutoff) {
    const auto now = links_.clock.now().wall;
    while (!waiters_.empty() && waiters_.begin()->first <= cutoff) {
      auto waiter = waiters_.extract(waiters_.begin());
      wait_of(waiter.mapped()) =
          std::chrono::ceil<v1::milliseconds>(closed_ ? duration{} : waiter.key() - now);
      self_->send(links_.archive, std::move(waiter.mapped()));
    }
    if (!waiters_.empty())
      alarm_.set(self_, waiters_.begin()->first, now);
  }

  static std::optional<v1::milliseconds>& wait_of(const call_ptr& next) {
    return std::get<v1::list_events>(next->request()).wait_ms;
  }

  /// At most once a second, so that refusing stays cheap.
  bool dismiss_abandoned(wall_time now) {
    if (now < next_dismissal_)
      return false;
    next_dismissal_ = now + std::chrono::seconds{1};
    return std::erase_if(waiters_, [](const auto& waiter) {
             const bool gone = waiter.second->is_abandoned();
             if (gone)
               waiter.second->answer(v1::event_page{});
             return gone;
           }) > 0;
  }

  events_actor::pointer self_;
  events_links links_;
  /// By the end of their wait.
  std::multimap<wall_time, call_ptr> waiters_;
  alarm alarm_;
  wall_time next_dismissal_;
  bool closed_ = false;
};

} // namespace

events_actor spawn_events(const spawner& actors, const events_links& links) {
  return actors.spawn<events_actor, events_state>(links);
}

} // namespace curfew
