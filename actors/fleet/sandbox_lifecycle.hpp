#pragma once

#include "actors/fleet/container_engine.hpp"

namespace curfew {

/// The steps that are not an engine's.
enum class fleet_step : std::uint8_t {
  wait,
  /// These two are for the jobs that wait.
  serve,
  refuse,
  take_room,
  /// The session logs each of these.
  log_started,
  log_moved,
  log_failed,
  log_suspended,
  log_awake,
  log_lost,
  /// Its files are yet to be kept, so this attempt of its clean-up fails.
  postpone_removal,
  /// A warm container has no session, so the fleet logs this itself.
  retire,
};

using lifecycle_step = std::variant<fleet_step, container_action>;

/// One sandbox's life cycle. From what the log says and what the engine was seen to have, it
/// returns the next step. It remembers nothing else that matters, so a create, a wake, a restart
/// and a failover are all the same loop.
///
/// The log leads and the engine follows. Room is taken before the log says that a sandbox runs, and
/// given back only once the log says that it is stopped. So no crash can overbook an engine.
struct sandbox_lifecycle {
  sandbox_stage logged = sandbox_stage::reserved;
  suspend_mode sleeps = suspend_mode::freeze;
  /// Its suspension ends the jobs under way, instead of giving way to them.
  bool must_sleep = false;
  bool has_room = true;
  /// A change is on its way to the log.
  bool awaits_log = false;

  /// Nothing if that is not known.
  std::optional<container_state> seen;
  std::optional<container_action> acting;
  /// Something suggests that `seen` is out of date.
  bool is_doubted = false;
  /// The last action has.
  bool has_failed = false;
  /// After a create that has failed: another engine could take it.
  bool may_move = false;
  /// Its engine has no room for it yet, and will tell when that changes.
  bool is_pending = false;
  /// It is past its disk limit.
  bool must_restart = false;

  /// Jobs wait for it.
  bool is_needed = false;
  /// A job that is not passive is under way.
  bool is_busy = false;
  /// Its clean-up has come to it.
  bool is_removal_due = false;
  /// One is in the log, and can be taken now.
  bool wants_snapshot = false;
  /// That one takes memory, for which the jobs under way must end. Further ones wait.
  bool holds_jobs_back = false;
  /// It has ended, and its last snapshot is yet to be concluded.
  bool keeps_files = false;

  [[nodiscard]] lifecycle_step next() const;

  /// Whether the engine has it as a suspended one should be.
  [[nodiscard]] bool is_asleep(std::optional<container_state> state) const {
    return state == container_state::stopped || (!stops() && state == container_state::frozen);
  }

  void note_logged(sandbox_stage stage);
  void begin(container_action next);
  /// Nothing if the action has failed.
  void conclude(std::optional<container_state> found);

private:
  [[nodiscard]] bool stops() const { return sleeps != suspend_mode::freeze; }
  [[nodiscard]] container_action put_to_sleep() const;
  [[nodiscard]] lifecycle_step while_warm() const;
  [[nodiscard]] lifecycle_step while_creating() const;
  [[nodiscard]] lifecycle_step while_running() const;
  [[nodiscard]] lifecycle_step while_suspending() const;
  [[nodiscard]] lifecycle_step while_suspended() const;
  [[nodiscard]] lifecycle_step while_ended() const;
};

} // namespace curfew
