#pragma once

#include "actors/session/session.hpp"
#include "actors/session/session_links.hpp"
#include "actors/shared/outbox.hpp"

namespace curfew {

/// Puts a session's decisions into effect: logs them, and answers and notifies once they are
/// durable. It holds nothing that the log does not, once it is settled.
class awake_session {
public:
  /// What the archive has said of the resource that a call would attach.
  struct resource_lookup {
    std::shared_ptr<ownership::claim> claim;
    msg::in_use found;
  };

  awake_session(caf::actor_control_block* owner, const session_links& links, session_state state,
                bool logs_state);

  void serve(call_ptr next, const resource_lookup& resource = {});
  void note(msg::query_started query);
  void conclude(msg::engine_answered answered);
  void resume(const msg::settle_interrupted& work);
  void check(const msg::check_deadlines& asked);
  void tell_leases();

  [[nodiscard]] bool is_suspending() const;
  void conclude(msg::suspension_finished result);
  void note(const msg::sandbox_restarted& restart);
  /// Has the engine bring the sandbox into the state that the log says.
  void reconcile();
  /// Brings the sandbox's entry in the engines' usage up to date.
  void recount_sandbox();

  /// Whether all that it has decided is durable. If not, the owner gets a `log_caught_up`.
  [[nodiscard]] bool settle();
  void log_caught_up() { outbox_.submit(links_.log, id()); }

private:
  [[nodiscard]] const session_id& id() const { return session_.state().terms.id; }
  [[nodiscard]] bool has_ended() const { return session_.state().end.has_value(); }
  [[nodiscard]] situation observe(const reloadable_settings& rules) const;

  void reply(call_ptr next, outcome decided, moment now);
  void call_engine(const engine_call& details, const reloadable_settings& rules, call_ptr next);
  /// `next` is null if no caller waits for it.
  void suspend(const reloadable_settings& rules, call_ptr next);
  std::optional<v1::problem> take_budget(const reloadable_settings& rules);
  void log_prelude(outcome& decided);
  void pass_to_archive(call_ptr next);
  void hand_over(call_ptr next, v1::reply reply, moment now);
  void follow_up(const std::optional<state_change>& change);
  void tell_leases_if_closer();
  void log(std::optional<state_change> change);
  [[nodiscard]] continuation release() const;

  caf::actor_control_block* owner_;
  const session_links& links_;
  /// Until its first record takes it along.
  boxed<session_state> as_loaded_;
  session session_;
  /// The leases actor knows of no later deadlines than these.
  deadlines announced_;
  outbox outbox_;
};

} // namespace curfew
