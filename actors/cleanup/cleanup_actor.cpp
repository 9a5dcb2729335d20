#include "actors/cleanup/cleanup_actor.hpp"

#include "actors/cleanup/debt_queue.hpp"
#include "actors/dispatch/call.hpp"
#include "actors/spawn.hpp"
#include "actors/telemetry/logging.hpp"
#include "actors/time/alarm.hpp"
#include "messages/errors.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

class cleanup_state {
public:
  cleanup_state(cleanup_actor::pointer self, context_ptr shared,
                const std::map<std::uint64_t, debt>* recovered)
      : self_{self}, context_{std::move(shared)} {
    for (const auto& [number, owed] : *recovered) {
      context_->ownership.claim({&owed.resource, 1});
      take_on(owed);
    }
  }

  cleanup_actor::behavior_type make_behavior() {
    return {
        [this](start_atom) { start(); },
        [this](const debts& incurred) {
          for (const auto& owed : incurred)
            take_on(owed);
          proceed();
        },
        [this](const call_ptr& next) { serve(next); },
        [this](const attempt_result& result) { finish(result); },
        [this](release_atom, const attempt_result& result) {
          queue_.free_slot(result.kind);
          proceed();
        },
        [this](wake_atom, std::uint64_t alarm) {
          if (alarm_.rang(alarm))
            proceed();
        },
        [this](drain_atom, continuation& then) { drain(std::move(then)); },
        [this](caf::timeout_atom) { stop(); },
    };
  }

private:
  void start() {
    const auto rules = context_->rules.load();
    for (const auto& [name, kind] : rules->resources)
      report_backlog(name);
    proceed();
  }

  void take_on(const debt& owed) {
    queue_.add(owed);
    report_backlog(owed.resource.kind);
  }

  void proceed() {
    if (stopped_)
      return;
    const auto rules = context_->rules.load();
    const auto now = context_->clock.now().wall;
    for (const debt* owed = nullptr;
         context_->leads() && (owed = queue_.start_next(*rules, now)) != nullptr;)
      attempt(*owed, *rules);
    if (const auto due = queue_.next_due(*rules))
      alarm_.set(self_, context_->leads() ? *due : now + errors::try_another_node, now);
    if (drained_ && !queue_.any_running())
      stop();
  }

  void attempt(const debt& owed, const rulebook& rules) {
    // Without the context, which owns the remover that keeps this.
    auto done = [self = context_->cleanup, time = context_->environment.time,
                 start = context_->clock.uptime(), number = owed.number,
                 name = owed.resource.kind](std::optional<std::string> error) {
      caf::anon_send(self, attempt_result{number, name, time->uptime() - start, std::move(error)});
    };
    running_.emplace(owed.number, owed.resource);
    context_->environment.remover->remove(owed, *rules.removal_of(owed.resource.kind), rules.engine,
                                          std::move(done));
  }

  /// The slot stays taken until the result is durable, which bounds what a stalled log collects.
  void finish(const attempt_result& result) {
    context_->metrics.cleanup_attempted(result.kind, !result.error, result.took);
    const auto update = queue_.finish(result.debt, result.error,
                                      [this](const debt& owed) { return retry_at(owed); });
    if (const auto attempted = running_.extract(result.debt); !update)
      context_->ownership.release(attempted.mapped());
    if (update && result.error)
      logging::write(logging::level::warning, "clean-up failed",
                     {{"kind", result.kind},
                      {"id", update->owed.resource.id},
                      {"attempt", std::to_string(update->owed.attempts)},
                      {"cause", *result.error}});
    log(update,
        [self = context_->cleanup, result] { caf::anon_send(self, release_atom::value, result); });
  }

  [[nodiscard]] wall_time retry_at(const debt& owed) const {
    const auto rules = context_->rules.load();
    const auto* kind = rules->removal_of(owed.resource.kind);
    const auto bits = context_->environment.random_bits();
    const auto jitter = (bits[0] * 256 + bits[1]) / 65536.0;
    return context_->clock.now().wall +
           backoff(kind != nullptr ? *kind : resource_kind{}, owed.attempts, jitter);
  }

  void serve(const call_ptr& next) {
    std::optional<debt_updated> update;
    if (const auto* retry = std::get_if<v1::retry_cleanup>(&next->request()))
      update = queue_.retry({retry->kind, retry->id}, context_->clock.now().wall);
    if (const auto* abandon = std::get_if<v1::abandon_cleanup>(&next->request()))
      update = queue_.abandon({abandon->kind, abandon->id});
    v1::reply reply = errors::not_found("no clean-up is owed for that kind and id");
    if (update) {
      auto view = view_of(update->owed, *context_->rules.load());
      if (update->step == debt_step::abandoned)
        view.next_attempt_at.reset();
      reply = std::move(view);
    }
    log(update, [next, reply] { next->answer(reply); });
    proceed();
  }

  void log(const std::optional<debt_updated>& update, continuation then) {
    if (!update)
      return context_->when_durable(std::move(then));
    const auto& [step, owed] = *update;
    context_->submit(commit{{{{}, *update}}, {std::move(then)}});
    // A hook that is still running must not meet a new owner of its id.
    if ((step == debt_step::succeeded || step == debt_step::abandoned) &&
        !running_.contains(owed.number))
      context_->ownership.release(owed.resource);
    report_backlog(owed.resource.kind);
  }

  void report_backlog(const std::string& kind) {
    context_->metrics.cleanups_owed(kind, queue_.owed(kind));
  }

  void drain(continuation then) {
    drained_ = std::move(then);
    self_->delayed_send(self_, context_->settings.cleanup_grace, caf::timeout_atom::value);
    proceed();
  }

  /// What is still owed waits for the next start.
  void stop() {
    stopped_ = true;
    if (drained_)
      std::exchange(drained_, nullptr)();
  }

  cleanup_actor::pointer self_;
  context_ptr context_;
  debt_queue queue_;
  std::map<std::uint64_t, v1::resource> running_;
  alarm alarm_;
  continuation drained_;
  bool stopped_ = false;
};

} // namespace

cleanup_actor spawn_cleanup(caf::actor_system& system, const context_ptr& shared,
                            const std::map<std::uint64_t, debt>& recovered) {
  return spawn_vital<cleanup_actor, cleanup_state>(system, shared, &recovered);
}

} // namespace curfew
