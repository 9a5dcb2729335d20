#include "actors/fleet/sandbox_lifecycle.hpp"

namespace curfew {

using action = container_action;

lifecycle_step sandbox_lifecycle::next() const {
  // A guest that answers need not wait for an engine that does not.
  if (logged == sandbox_stage::running && seen == container_state::running && is_needed &&
      !must_restart && !holds_jobs_back && acting.value_or(action::inspect) == action::inspect)
    return fleet_step::serve;
  if (acting || awaits_log || logged == sandbox_stage::reserved)
    return fleet_step::wait;
  if (logged == sandbox_stage::ended)
    return while_ended();
  if (logged == sandbox_stage::warm)
    return while_warm();
  if (logged == sandbox_stage::creating)
    return while_creating();
  if (seen == container_state::absent)
    return fleet_step::log_lost;
  if (has_failed)
    return logged == sandbox_stage::suspending ? fleet_step::log_awake : fleet_step::refuse;
  if (wants_snapshot)
    return action::snapshot;
  if (is_doubted)
    return action::inspect;
  if (logged == sandbox_stage::running)
    return while_running();
  return logged == sandbox_stage::suspending ? while_suspending() : while_suspended();
}

lifecycle_step sandbox_lifecycle::while_warm() const {
  if (has_failed || seen.value_or(container_state::running) != container_state::running)
    return fleet_step::retire;
  if (!seen)
    return action::create;
  return is_doubted ? lifecycle_step{action::inspect} : fleet_step::wait;
}

lifecycle_step sandbox_lifecycle::while_creating() const {
  if (has_failed && !may_move)
    return fleet_step::log_failed;
  // Or what the first engine has made of it would count against no budget.
  if (has_failed)
    return seen == container_state::absent ? lifecycle_step{fleet_step::log_moved} : action::remove;
  if (is_pending && !is_doubted)
    return fleet_step::wait;
  if (seen != container_state::running)
    return action::create;
  return is_doubted ? lifecycle_step{action::inspect} : fleet_step::log_started;
}

/// One that has died is started again only when it is needed.
lifecycle_step sandbox_lifecycle::while_running() const {
  if (must_restart)
    return seen == container_state::stopped ? action::start : action::stop;
  if (seen == container_state::frozen)
    return action::thaw;
  if (!is_needed || (holds_jobs_back && seen == container_state::running))
    return fleet_step::wait;
  return seen ? action::start : action::inspect;
}

lifecycle_step sandbox_lifecycle::while_suspending() const {
  if (is_needed || (is_busy && !must_sleep))
    return fleet_step::log_awake;
  if (is_asleep(seen))
    return fleet_step::log_suspended;
  return put_to_sleep();
}

lifecycle_step sandbox_lifecycle::while_suspended() const {
  if (is_needed || (stops() && has_room))
    return has_room ? fleet_step::log_awake : fleet_step::take_room;
  if (!seen || is_asleep(seen))
    return fleet_step::wait;
  return put_to_sleep();
}

/// Its processes end at once, however long its files then wait to be kept.
lifecycle_step sandbox_lifecycle::while_ended() const {
  if (!keeps_files)
    return is_removal_due ? lifecycle_step{action::remove} : fleet_step::wait;
  if (has_failed)
    return is_removal_due ? fleet_step::postpone_removal : fleet_step::wait;
  if (seen != container_state::stopped && seen != container_state::absent)
    return action::stop;
  return is_removal_due ? lifecycle_step{action::snapshot} : fleet_step::wait;
}

container_action sandbox_lifecycle::put_to_sleep() const {
  if (sleeps == suspend_mode::hibernate)
    return action::hibernate;
  return stops() ? action::stop : action::freeze;
}

void sandbox_lifecycle::note_logged(sandbox_stage stage) {
  if (std::exchange(logged, stage) == stage)
    return;
  has_failed = must_restart = false;
  if (stage == sandbox_stage::suspended && stops())
    has_room = false;
}

void sandbox_lifecycle::begin(container_action next) {
  acting = next;
  is_pending = false;
  is_doubted = is_doubted && next != action::inspect && next != action::create;
}

void sandbox_lifecycle::conclude(std::optional<container_state> found) {
  const auto done = std::exchange(acting, std::nullopt);
  // That is the snapshot's failure, which may have left the container frozen.
  if (done == action::snapshot && !found) {
    is_doubted = true;
    if (logged == sandbox_stage::ended)
      seen.reset();
    return;
  }
  if (logged == sandbox_stage::ended && found == container_state::stopped)
    has_room = false;
  has_failed = has_failed || !found;
  must_restart = must_restart && found && done != action::start;
  may_move = may_move && found;
  // An engine that cannot be asked proves nothing.
  if (found || done != action::inspect)
    seen = found;
}

} // namespace curfew
