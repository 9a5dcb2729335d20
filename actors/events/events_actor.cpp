#include "actors/events/events_actor.hpp"

#include "actors/runtime/alarm.hpp"
#include "actors/runtime/call.hpp"
#include "messages/errors.hpp"
#include "messages/fair_queue.hpp"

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
        [this](const msg::events_appended& news) { release(news); },
        [this](msg::readers_served) {
          is_archive_busy_ = false;
          send_released();
        },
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
  /// By the end of their wait.
  using waiters = std::multimap<wall_time, call_ptr>;

  void hold(const call_ptr& next) {
    const auto now = links_.clock.now().wall;
    if (closed_)
      return next->answer(errors::shutting_down());
    const auto has_room = [&] {
      return counts_.admits(next->owner(), 1, links_.settings.rules()->shared(max_waiters));
    };
    if (!has_room() && !(dismiss_abandoned(now) && has_room()))
      return next->answer(
          errors::limit_reached("too many are waiting for events", errors::try_again_soon));
    counts_.add(next->owner(), 1);
    const auto until = now + request_of(next).wait_ms.value();
    waiting_[next->tenant()].emplace(until, next);
    alarm_.set(self_, until, now);
  }

  void release(const msg::events_appended& news) {
    for (auto& [until, next] : std::exchange(waiting_[news.tenant], {})) {
      // What lies between is other tenants', and may be past its retention by now.
      auto& after = request_of(next).after;
      after = std::max(after.value_or(0), news.after);
      released_.push(next->owner(), {until, next});
    }
    send_released();
  }

  void release_until(wall_time cutoff) {
    for (auto& [tenant, own] : waiting_) {
      for (; !own.empty() && own.begin()->first <= cutoff; own.erase(own.begin()))
        released_.push(own.begin()->second->owner(), *own.begin());
      if (!own.empty())
        alarm_.set(self_, own.begin()->first, links_.clock.now().wall);
    }
    send_released();
  }

  /// A few at a time, so that a crowd of them holds up no other read. Each keeps the rest of its
  /// wait, since the news may be nothing that it has asked for.
  void send_released() {
    constexpr int at_once = 32;
    if (released_.empty() || (is_archive_busy_ && !closed_))
      return;
    const auto now = links_.clock.now().wall;
    for (int sent = 0; !released_.empty() && (sent < at_once || closed_); ++sent) {
      auto [until, next] = released_.pop();
      counts_.remove(next->owner(), 1);
      request_of(next).wait_ms =
          std::chrono::ceil<v1::milliseconds>(closed_ ? duration{} : until - now);
      self_->send(links_.archive, std::move(next));
    }
    if (released_.empty())
      return;
    is_archive_busy_ = true;
    self_->send(links_.archive, msg::barrier{[self = events_actor{self_}] {
                  caf::anon_send(self, msg::readers_served{});
                }});
  }

  static v1::list_events& request_of(const call_ptr& next) {
    return std::get<v1::list_events>(next->request());
  }

  /// At most once a second, so that refusing stays cheap. Returns whether it has looked.
  bool dismiss_abandoned(wall_time now) {
    if (now < next_dismissal_)
      return false;
    next_dismissal_ = now + std::chrono::seconds{1};
    for (auto& [tenant, own] : waiting_)
      std::erase_if(own, [this](const auto& waiter) {
        const auto& next = waiter.second;
        if (!next->is_abandoned())
          return false;
        counts_.remove(next->owner(), 1);
        next->answer(v1::event_page{});
        return true;
      });
    return true;
  }

  events_actor::pointer self_;
  events_links links_;
  /// By the tenant whose events they read, if it is only one.
  std::map<std::optional<tenant_id>, waiters> waiting_;
  fair_queue<std::pair<wall_time, call_ptr>> released_;
  /// Of both.
  fair_shares counts_;
  bool is_archive_busy_ = false;
  alarm alarm_;
  wall_time next_dismissal_;
  bool closed_ = false;
};

} // namespace

events_actor spawn_events(const spawner& actors, const events_links& links) {
  return actors.spawn<events_actor, events_state>(links);
}

} // namespace curfew
