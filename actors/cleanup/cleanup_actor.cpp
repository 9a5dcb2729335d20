#include "actors/cleanup/cleanup_actor.hpp"

#include "actors/cleanup/cleanup_queue.hpp"
#include "actors/rules/cleanup_view.hpp"
#include "actors/runtime/alarm.hpp"
#include "actors/runtime/call.hpp"
#include "actors/runtime/logging.hpp"

namespace curfew {
namespace {

class cleanup_state {
public:
  cleanup_state(cleanup_actor::pointer self, const cleanup_links& links,
                const std::map<std::uint64_t, pending_cleanup>* recovered)
      : self_{self}, links_{links} {
    for (const auto& [number, owed] : *recovered)
      take_on(owed);
  }

  cleanup_actor::behavior_type make_behavior() {
    return {
        [this](const msg::cleanups_scheduled& scheduled) {
          for (const auto& owed : scheduled.cleanups) {
            take_on(owed);
            if (owed.is_container())
              self_->send(links_.fleet, msg::removal_owed{owed});
          }
          proceed();
        },
        [this](const msg::attempt_finished& result) { finish(result); },
        [this](const msg::attempt_logged& result) {
          queue_.free_slot(result.lane);
          proceed();
        },
        [this](const call_ptr& next) {
          serve_as<server::cleanup>(next->request(),
                                    [&](auto& body) { answer(next, apply(body)); });
        },
        [this](msg::alarm_rang alarm) {
          if (alarm_.rang(alarm))
            proceed();
        },
        [this](msg::start) { start(); },
        [this](msg::settings_reloaded) { start(); },
        [this](const msg::drain& stop) { drain(stop.then); },
        [this](msg::grace_over) { stop(); },
    };
  }

private:
  struct running_attempt {
    /// If the clean-up is abandoned, a hook that is still running must not meet a new owner.
    std::unique_ptr<ownership::claim> resource;
    duration started{};
  };

  void start() {
    const auto rules = links_.settings.rules();
    for (const auto& [name, kind] : rules->resources)
      report_backlog(name);
    proceed();
  }

  void take_on(const pending_cleanup& owed) {
    queue_.add(owed);
    report_backlog(owed.resource.kind);
  }

  void proceed() {
    if (stopped_)
      return;
    const auto rules = links_.settings.rules();
    const auto now = links_.clock.now().wall;
    for (const pending_cleanup* owed = nullptr;
         links_.life.leads() && (owed = queue_.start_next(*rules, now)) != nullptr;)
      attempt(*owed, *rules);
    if (const auto due = queue_.next_due(*rules))
      alarm_.set(self_, links_.life.leads() ? *due : now + errors::try_another_node, now);
    if (drained_ && !queue_.any_running())
      stop();
  }

  void attempt(const pending_cleanup& owed, const reloadable_settings& rules) {
    // The hooks may outlive all that the links refer to, so the completion holds only the handle.
    auto done = [self = cleanup_actor{self_}, number = owed.number,
                 lane = cleanup_lane::of(owed)](std::optional<removal_failure> failure) {
      caf::anon_send(self, msg::attempt_finished{number, lane, std::move(failure)});
    };
    auto claim = std::make_unique<ownership::claim>(links_.owners, std::vector{owed.resource});
    claim->insist();
    running_.emplace(owed.number, running_attempt{std::move(claim), links_.clock.uptime()});
    if (owed.engine)
      self_->send(links_.fleet, msg::attempt_removal{owed, std::move(done)});
    else
      links_.hooks.remove(owed, *rules.removal_of(owed.resource.kind), std::move(done));
  }

  /// The slot stays taken until the result is durable, which bounds what a stalled log collects.
  void finish(const msg::attempt_finished& result) {
    const auto& failure = result.failure;
    auto attempted = std::move(running_.extract(result.cleanup).mapped());
    links_.metrics.attempts.add_to(
        {{"kind", result.lane.kind}, {"outcome", failure ? "failed" : "succeeded"}});
    links_.metrics.attempt_time.observe(links_.clock.uptime() - attempted.started);
    const auto update =
        queue_.finish(result.cleanup, failure ? std::optional{failure->cause} : std::nullopt,
                      [&](const pending_cleanup& owed) { return retry_at(owed, failure.value()); });
    attempted.resource.reset();
    if (update && failure)
      logging::write(logging::level::warning, "clean-up failed",
                     {{"kind", result.lane.kind},
                      {"id", update->owed.resource.id},
                      {"attempt", std::to_string(update->owed.attempts)},
                      {"cause", failure->cause}});
    log(update, [self = cleanup_actor{self_}, lane = result.lane] {
      caf::anon_send(self, msg::attempt_logged{lane});
    });
  }

  [[nodiscard]] wall_time retry_at(const pending_cleanup& owed,
                                   const removal_failure& failure) const {
    // So that one wrong header cannot put a clean-up off for good.
    constexpr duration longest_retry_after = std::chrono::hours{24};
    const auto rules = links_.settings.rules();
    const auto* kind = rules->removal_of(owed.resource.kind);
    const auto bits = links_.random_bits();
    const auto jitter = (bits[0] * 256 + bits[1]) / 65536.0;
    return links_.clock.now().wall +
           std::max(backoff(kind != nullptr ? *kind : resource_kind{}, owed.attempts, jitter),
                    std::min(failure.retry_after, longest_retry_after));
  }

  std::optional<cleanup_updated> apply(const v1::retry_cleanup& request) {
    return queue_.retry({request.kind, request.id}, links_.clock.now().wall);
  }

  std::optional<cleanup_updated> apply(const v1::abandon_cleanup& request) {
    return queue_.abandon({request.kind, request.id});
  }

  void answer(const call_ptr& next, const std::optional<cleanup_updated>& update) {
    v1::reply reply = errors::not_found("no clean-up is owed for that kind and id");
    if (update) {
      auto view = view_of(update->owed, *links_.settings.rules());
      if (update->step == cleanup_step::abandoned)
        view.next_attempt_at.reset();
      reply = std::move(view);
    }
    log(update, [next, reply] { next->answer(reply); });
    proceed();
  }

  void log(const std::optional<cleanup_updated>& update, continuation then) {
    if (!update)
      return links_.log.when_durable(std::move(then));
    links_.log.submit(commit{{{{}, *update}}, {std::move(then)}});
    if (update->owed.is_container() &&
        (update->step == cleanup_step::succeeded || update->step == cleanup_step::abandoned))
      self_->send(links_.fleet, msg::removal_settled{update->owed.session});
    report_backlog(update->owed.resource.kind);
  }

  void report_backlog(const std::string& kind) {
    links_.metrics.pending.set(kind, queue_.owed(kind));
  }

  void drain(continuation then) {
    drained_ = std::move(then);
    self_->delayed_send(self_, links_.settings.fixed.cleanup_grace, msg::grace_over{});
    proceed();
  }

  /// What is still owed waits for the next start.
  void stop() {
    stopped_ = true;
    if (drained_)
      std::exchange(drained_, nullptr)();
  }

  cleanup_actor::pointer self_;
  cleanup_links links_;
  cleanup_queue queue_;
  std::map<std::uint64_t, running_attempt> running_;
  alarm alarm_;
  continuation drained_;
  bool stopped_ = false;
};

} // namespace

cleanup_actor spawn_cleanup(const spawner& actors, const cleanup_links& links,
                            const std::map<std::uint64_t, pending_cleanup>& recovered) {
  return actors.spawn<cleanup_actor, cleanup_state>(links, &recovered);
}

} // namespace curfew
