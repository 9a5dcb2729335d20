// A session's part in its sandbox's life cycle. It decides when the sandbox is to sleep. All else
// is decided by the fleet, which has the session log it.

#include "actors/rules/session_view.hpp"
#include "actors/session/session.hpp"
#include "messages/errors.hpp"

namespace curfew {
namespace {

/// The fleet asks again if an actor has died, so the change may have been logged already.
bool is_outdated(const session_state& session, const state_change& asked) {
  const auto* changed = std::get_if<sandbox_changed>(&asked);
  if (changed == nullptr)
    return session.sandbox_started;
  if (changed->step == sandbox_step::died)
    return session.sleep && session.sleep->death;
  if (changed->step == sandbox_step::booted || changed->step == sandbox_step::restarted)
    return sandbox_of(session).boot == changed->boot;
  return session.sandbox_phase() != (changed->step == sandbox_step::resumed
                                         ? sandbox_phase::suspended
                                         : sandbox_phase::suspending);
}

/// The time that is held runs from the start of a wake. So a sandbox that lives by its deadline
/// keeps enough of it to wake, and be given a new one.
std::optional<deadline_moved> hold_for(const v1::suspend_sandbox& request,
                                       const session_state& session, moment now) {
  const auto& own = session.deadline;
  if (request.hold_deadline != true || !own || own->is_held)
    return std::nullopt;
  const duration least = std::chrono::minutes{session.terms.sandbox.value().pausing ? 1 : 0};
  return deadline_moved{now, std::max<duration>(own->at() - now.wall, least), true};
}

} // namespace

outcome session::decide(const v1::suspend_sandbox& request, const situation& given) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  const suspension asked{request.force == true, request.stop == true};
  const auto is_in_the_way = [&](const open_operation& open) {
    const bool has_bytes = open.held_by == sandbox_work::file || open.held_by == sandbox_work::port;
    return open.is_in_sandbox() && open.deadline > given.now.service &&
           (has_bytes || !asked.is_forced);
  };
  if (std::ranges::any_of(state_.operations, is_in_the_way) || state_.awaits_sandbox())
    return refuse(errors::conflict("a call, or a process that keeps it awake, is running in the "
                                   "sandbox",
                                   errors::try_again_soon));
  if (!must_suspend_for(asked))
    return answer_suspension(request, v1::done{}, given);
  outcome begun{.change = apply(sandbox_changed{.at = given.now.service, .asked = asked}),
                .awaits_suspension = true};
  // One that lives by its deadline must not reach it while the engine is at work.
  if (const auto hold = hold_for(request, state_, given.now); hold && state_.terms.sandbox->pausing)
    begun.sequel = apply(*hold);
  return begun;
}

/// One that is frozen can still be stopped.
bool session::must_suspend_for(const suspension& asked) const {
  return state_.sandbox_phase() != sandbox_phase::suspended ||
         (asked.stops && !state_.is_sandbox_stopped());
}

/// A wake gives it its whole time again.
std::vector<state_change> session::pause_if_due(const situation& given) {
  if (state_.end || !store::pauses_at_deadline(state_) || state_.deadline->at() > given.now.wall ||
      store::ending_if_due(state_, given.now, given.wall_at))
    return {};
  const suspension asked{true, state_.pausing().on_deadline == deadline_action::stop};
  std::vector changes{apply(deadline_moved{given.now, state_.deadline->ttl, true})};
  if (must_suspend_for(asked))
    changes.push_back(apply(sandbox_changed{.at = given.now.service, .asked = asked}));
  return changes;
}

/// A client that follows a process would otherwise undo the pause with its next read.
std::optional<v1::problem> session::check_pause(const v1::request& request) const {
  if (state_.sandbox_phase() == sandbox_phase::running)
    return std::nullopt;
  const auto& row = spec_of(request);
  if (row.in_sandbox == sandbox_work::none || std::holds_alternative<v1::resume_sandbox>(request))
    return std::nullopt;
  if (row.on_hangup == hangup::ends_wait && state_.suspension().value_or(suspension{}).is_forced)
    return errors::ended_by_pause();
  if (state_.pausing().needs_resume && state_.deadline && state_.deadline->is_held)
    return errors::paused("the sandbox is paused, and does not resume by itself; resume it first");
  return std::nullopt;
}

outcome session::answer_suspension(const v1::suspend_sandbox& request, v1::reply result,
                                   const situation& given) {
  if (std::holds_alternative<v1::problem>(result))
    return {.reply = std::move(result)};
  if (state_.sandbox_phase() != sandbox_phase::suspended)
    return {.reply =
                errors::conflict("a call has woken the sandbox again", errors::try_again_soon)};
  outcome confirmed;
  if (const auto hold = hold_for(request, state_, given.now))
    confirmed.change = apply(*hold);
  confirmed.reply = view_of(state_, given.now, given.connected);
  return confirmed;
}

outcome session::follow(state_change asked, const situation& given) {
  const auto* over = std::get_if<session_ended>(&asked);
  if (auto ended = end(given, over != nullptr ? std::optional{over->end} : std::nullopt);
      state_.end || is_outdated(state_, asked))
    return {std::move(ended)};
  if (auto* changed = std::get_if<sandbox_changed>(&asked);
      changed != nullptr && changed->step == sandbox_step::restarted) {
    const auto known = state_.sleep ? state_.sleep->death : std::nullopt;
    changed->cause = known.value_or(changed->cause.value_or(
        causes::unknown("its container was started again before Curfew saw why it had stopped")));
  }
  outcome logged{apply(std::move(asked))};
  if (const auto& own = state_.deadline;
      own && own->is_held && state_.sandbox_phase() == sandbox_phase::running)
    logged.sequel = apply(deadline_moved{given.now, own->ttl});
  return logged;
}

} // namespace curfew
