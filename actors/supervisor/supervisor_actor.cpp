#include "actors/supervisor/supervisor_actor.hpp"

#include "actors/runtime/handler_timer.hpp"
#include "actors/shared/tenant_view.hpp"
#include "actors/supervisor/admission.hpp"
#include "actors/supervisor/forks.hpp"
#include "actors/supervisor/sweep_timers.hpp"

namespace curfew {
namespace {

class supervisor_state {
public:
  supervisor_state(supervisor_actor::pointer self, const supervisor_links& links,
                   std::uint64_t last_ordinal)
      : self_{self}, links_{links}, admission_{self, links_, sweeper_, last_ordinal} {}

  supervisor_state(const supervisor_state&) = delete;
  supervisor_state& operator=(const supervisor_state&) = delete;

  /// Session actors go with their last handle.
  ~supervisor_state() { links_.sessions.close(); }

  supervisor_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](const call_ptr& next) {
          timed_(next->name(), [&] {
            serve_as<server::supervisor>(next->request(), [&](auto& body) { serve(body, next); });
          });
        },
        [this](msg::creation_durable created) {
          timed_("creation_durable", [&] { admission_.complete(created.session); });
          finish_draining();
        },
        [this](msg::checked page) { sweeper_.page_checked(page.any_lost); },
        [this](const msg::due_found& found) {
          timed_("sweep", [&] { sweeper_.take(found.page); });
        },
        [this](msg::schedule_begins first) {
          // A sweep asks again at its end.
          if (!sweeper_.running())
            timers_.wake_for(first.at);
        },
        [this](msg::log_caught_up) { log_caught_up(); },
        [this](msg::alarm_rang alarm) { sweep_if(timers_.alarm_rang(alarm.number)); },
        [this](msg::parking_due) { timed_("parking", [&] { park_quiet_sessions(); }); },
        [this](msg::sweep_interval_passed) { sweep_if(timers_.interval_passed()); },
        [this](const msg::end_overdue_sessions& wanted) { sweeper_.sweep(wanted.then); },
        [this](const msg::admit_again& swept) { admission_.go_on(swept); },
        [this](const msg::room_found& found) { admission_.go_on(found); },
        [this](const msg::snapshot_found& found) { admission_.go_on(found); },
        [this](const msg::fork_decided& decided) { forks_.go_on(decided); },
        [this](const msg::quota_freed& ended) { admission_.go_on(ended); },
        [this](msg::waiters_due alarm) { admission_.go_on(alarm); },
        [this](msg::session_actor_died died) { links_.router.send(died.session, msg::restore{}); },
        [this](msg::start) {
          timers_.start();
          rest();
        },
        [this](const msg::drain& stop) {
          timers_.stop();
          admission_.dismiss_waiters();
          drained_ = stop.then;
          finish_draining();
        },
    };
  }

private:
  void serve(const v1::create_session&, const call_ptr& next) { admission_.create(next); }
  void serve(const v1::fork_session&, const call_ptr& next) { forks_.begin(next); }

  void serve(const v1::list_sessions& request, const call_ptr& next) {
    if (request.state == "pending")
      next->answer(admission_.list_pending(request));
    else
      self_->send(links_.archive, next);
  }

  /// Sessions that are overdue do not count.
  void serve(const v1::list_tenants& request, const call_ptr& next) {
    sweeper_.sweep([&request, next, &settings = links_.settings, &census = links_.census] {
      next->answer(page_of(request, *settings.rules(), census));
    });
  }

  void sweep_if(bool due) {
    if (due)
      sweeper_.sweep();
  }

  void find(msg::find_due wanted) {
    links_.gauge.set_sweeping(true);
    self_->send(links_.archive, wanted);
  }

  void check(const std::vector<session_id>& due, bool closing) {
    const auto report = [self = supervisor_actor{self_}](bool any_lost) {
      caf::anon_send(self, msg::checked{any_lost});
    };
    const msg::check_deadlines how{std::make_shared<check_tally>(due.size(), report), closing};
    const log_writer::gathering until_flushed;
    for (const auto& id : due)
      links_.router.send(id, how, thread_use::lend);
    links_.log.flush();
  }

  /// The schedule shows what the sweep has checked as due, until the log has the outcome.
  void rest() {
    links_.gauge.set_sweeping(sweeper_.running());
    if (links_.settings.fixed.sweeper == sweeper_mode::prompt && ++rests_behind_log_ == 1)
      links_.log.submit({.then = {[self = supervisor_actor{self_}] {
                           caf::anon_send(self, msg::log_caught_up{});
                         }}});
  }

  void log_caught_up() {
    if (std::exchange(rests_behind_log_, 0) > 1)
      rest();
    else
      self_->send(links_.archive, msg::watch_schedule{});
  }

  /// A few at a time, so that creates keep flowing.
  void park_quiet_sessions() {
    constexpr std::size_t at_once = 256;
    constexpr duration least_pause = std::chrono::milliseconds{5};
    const auto park_after = links_.settings.fixed.park_after;
    if (!park_after)
      return;
    const auto since = links_.clock.uptime() - *park_after;
    const auto [quiet, next] = links_.sessions.take_quiet(since, at_once);
    for (const auto& actor : quiet)
      send_to(actor, msg::park{}, thread_use::lend);
    if (next && *next <= since)
      self_->send(self_, msg::parking_due{});
    else if (next)
      self_->delayed_send(self_, std::max(*next - since, std::min(least_pause, *park_after)),
                          msg::parking_due{});
  }

  /// The last sweep must see the sessions that were admitted before the drain began.
  void finish_draining() {
    if (!drained_ || admission_.any_pending())
      return;
    if (links_.settings.fixed.shutdown == shutdown_mode::close)
      sweeper_.close_all(std::exchange(drained_, nullptr));
    else
      sweeper_.sweep(std::exchange(drained_, nullptr));
  }

  supervisor_actor::pointer self_;
  supervisor_links links_;
  handler_timer timed_{"supervisor", links_.clock, links_.longest_handler};
  sweep_timers timers_{self_, links_.settings.fixed, links_.clock};
  sweeper sweeper_{links_.clock,
                   links_.metrics.sweep_time,
                   {[this](msg::find_due wanted) { find(wanted); },
                    [this](const auto& due, bool closing) { check(due, closing); },
                    [this] { rest(); }}};
  admission admission_;
  forks forks_{self_, links_, admission_};
  std::uint64_t rests_behind_log_ = 0;
  continuation drained_;
};

} // namespace

supervisor_actor spawn_supervisor(const spawner& actors, const supervisor_links& links,
                                  std::uint64_t last_ordinal) {
  return actors.spawn<supervisor_actor, supervisor_state>(links, last_ordinal);
}

} // namespace curfew
