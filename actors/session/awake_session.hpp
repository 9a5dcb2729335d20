#pragma once

#include "actors/session/session.hpp"
#include "actors/session/session_links.hpp"
#include "actors/shared/outbox.hpp"

namespace curfew {

/// Puts a session's decisions into effect: logs them, and answers and notifies once they are
/// durable. It holds nothing that the log does not, once it is settled.
class awake_session {
public:
  /// What the archive has said of the resource that a call would attach, or of its nonce.
  struct lookup {
    std::shared_ptr<ownership::claim> claim;
    msg::in_use found;
    msg::command_found nonce;
    /// As `is_settled` had it when the archive was asked.
    bool was_settled = true;
  };

  awake_session(caf::actor_control_block* owner, const session_links& links, session_state state,
                bool logs_state);

  /// What must be looked up before the call is served, if it is an exec with a nonce.
  [[nodiscard]] std::optional<msg::find_command> nonce_to_look_up(call& next) const;
  [[nodiscard]] bool is_settled() const { return outbox_.settled(links_.log); }
  void serve(call_ptr next, const lookup& known);
  void note(msg::query_started query);
  void check(const msg::check_deadlines& asked);
  void tell_leases();

  void conclude(msg::job_finished finished);
  void follow(const msg::log_sandbox& asked);
  void note(msg::work_finished finished);
  void note(const msg::command_watched& watched);
  void note(const msg::jobs_under_way& jobs);
  void resume(const msg::settle_interrupted& work);
  /// Other actors may have asked the last actor, or heard of what that never got to log.
  void restore();

  /// Releases the session's hold if that is due. Otherwise returns when to call again, if ever.
  std::optional<wall_time> release_hold_if_due();
  [[nodiscard]] bool is_held() const { return !has_ended() && session_.is_held(); }

  /// Whether all that it has decided is durable. If not, the owner gets a `log_caught_up`.
  [[nodiscard]] bool settle();
  void log_caught_up() { outbox_.submit(links_.log, id()); }

private:
  [[nodiscard]] const session_id& id() const { return session_.state().terms.id; }
  [[nodiscard]] const tenant_id& tenant() const { return session_.state().terms.tenant; }
  [[nodiscard]] bool has_ended() const { return session_.state().end.has_value(); }
  [[nodiscard]] situation observe(const reloadable_settings& rules) const;

  void reply(call_ptr next, outcome decided, moment now);
  void pass_to_archive(call_ptr next);
  void hand_over(call_ptr next, v1::reply reply, moment now);
  void tell_leases_if_closer();

  /// Adds the record to the outbox, with what must happen once it is durable.
  void add(std::optional<state_change> change, boxed<principal> actor = {});
  void add(std::vector<state_change> changes);
  /// Nothing for a session without a history.
  [[nodiscard]] boxed<principal> actor_of(const call& next) const;
  void follow_up(const state_change& change);
  /// Sends the outbox on its way. One that has only refreshes `can_wait` for the last.
  void submit(bool can_wait = false);
  [[nodiscard]] continuation release() const;

  std::function<void(sandbox_result)> way_back(call_ptr next, const guest_call& details);
  void conclude_command(const msg::job_finished& finished, const situation& given);
  void watch(const open_command& command);
  void call_guest(const guest_call& details, const reloadable_settings& rules,
                  const call_ptr& next);
  void await_suspension(call_ptr next);
  void report_sandbox(msg::sandbox_logged report);
  void kill_commands(std::vector<std::string> marks);
  void await_processes();
  void await_exit(const operation_id& process);
  void run(sandbox_job job);

  /// Behind the log, so that the fleet acts only on what the next daemon would know of.
  void tell_fleet(auto message) {
    if (outbox_.settled(links_.log))
      return caf::anon_send(links_.fleet, std::move(message));
    outbox_.then([&fleet = links_.fleet, message = std::move(message)]() mutable {
      caf::anon_send(fleet, std::move(message));
    });
  }

  caf::actor_control_block* owner_;
  const session_links& links_;
  /// Until its first record takes it along.
  boxed<session_state> as_loaded_;
  session session_;
  /// The leases actor knows of no later deadlines than these.
  deadlines announced_;
  /// Whose call the sandbox is falling asleep for, and whose it is waking for.
  boxed<principal> suspender_;
  boxed<principal> waker_;
  outbox outbox_;
};

} // namespace curfew
