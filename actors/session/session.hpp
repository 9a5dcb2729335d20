#pragma once

#include "actors/session/shared_hold.hpp"
#include "messages/fleet.hpp"
#include "messages/operations.hpp"
#include "messages/records.hpp"
#include "messages/sandbox_job.hpp"
#include "store/directory/keyring.hpp"
#include "store/state/timers.hpp"

namespace curfew {

/// All that a session's rules know of the world when they decide.
struct situation {
  moment now;
  const reloadable_settings& rules;
  /// The refusal for a writer, or null if it may write.
  const v1::problem* backpressure = nullptr;
  bool connected = false;
  store::wall_lookup wall_at;
  const random_source& random_bits;
  /// For an attach: takes its resource, or returns why it cannot.
  std::function<std::optional<v1::problem>()> take_resource;
  /// Null while previews are off.
  const preview_origin* previews = nullptr;
  /// For a command's words.
  const store::keyring* keys = nullptr;
  /// For an exec with a nonce: what the archive has under that, if anything.
  const known_command* earlier_command = nullptr;
  /// Whether the archive then had all that the session had decided.
  bool was_settled = true;
  /// The request's token is an agent's.
  bool is_of_agent = false;
};

/// What a session's rules add to a request for its sandbox.
struct guest_call {
  /// Nothing for a passive call.
  std::optional<open_operation> hold;
  time_limit timeout;
  /// For a visit.
  std::uint64_t port = 0;
  /// For a repeated exec: its command, and the answer if that has ended and its guest is no help.
  std::optional<operation_id> joins;
  std::optional<v1::reply> fallback;
};

/// A decision: the record to log, if any, and the reply.
struct outcome {
  std::optional<state_change> change;
  v1::reply reply;
  /// The reply neither promises nor reveals anything, so it need not wait for the log.
  bool immediate = false;
  /// With either of these there is no reply yet: the call goes to the fleet, and comes back to
  /// `conclude`.
  std::optional<guest_call> in_guest;
  bool awaits_suspension = false;
  /// A second record.
  std::optional<state_change> sequel;
  /// There is no reply: the call comes in again, behind the log.
  bool is_served_again = false;
};

/// What a job's result means for its command.
struct command_outcome {
  std::vector<state_change> changes;
  /// It may be running, and no job waits for its end.
  bool needs_watch = false;
};

/// A caller who is trying is not idle, unless the fault is in what it asks.
bool is_activity(const sandbox_result& result);

bool is_passive_call(const auto& request) {
  if constexpr (requires { request.passive; })
    return request.passive.value_or(false);
  return false;
}

inline outcome refuse(v1::problem refusal) {
  return {.reply = std::move(refusal), .immediate = true};
}

/// The rules of one session. Its state runs ahead of the log: each change is applied as it is
/// decided, and whoever holds the session must log it before sending the reply.
class session {
public:
  /// Where a policy sets no limit.
  static constexpr std::uint64_t max_operations = 10'000;

  /// A hold that the last actor has left open counts as activity until `now`.
  explicit session(session_state state, moment now = {});

  [[nodiscard]] const session_state& state() const { return state_; }

  /// Checks in this order: ended, the timers, policy, concurrency, backpressure, rate limit.
  [[nodiscard]] outcome serve(const v1::request& request, const situation& given);

  /// Takes the fleet's answer to a call.
  [[nodiscard]] outcome conclude(const v1::request& request,
                                 const std::optional<open_operation>& hold, sandbox_result result,
                                 const situation& given);

  // These three take what a job has found of a command: the one that was to start it, one of a
  // repeat, and one that has watched it. The first two come before `conclude`.
  [[nodiscard]] command_outcome conclude_start(const operation_id& id, const sandbox_result& result,
                                               const situation& given);
  [[nodiscard]] command_outcome conclude_join(const operation_id& id, const sandbox_result& result,
                                              const situation& given);
  [[nodiscard]] std::vector<state_change>
  conclude_watch(const operation_id& id, const sandbox_result& result, const situation& given);

  /// Those that cannot have outlived the last daemon.
  [[nodiscard]] std::vector<state_change> end_interrupted_commands(const situation& given);

  /// Ends it if a timer has run out.
  [[nodiscard]] std::optional<state_change> end_if_due(const situation& given) {
    return end(given, std::nullopt);
  }

  /// Comes before `serve` and `sweep`. Empty unless its deadline has come, and pauses its sandbox.
  [[nodiscard]] std::vector<state_change> pause_if_due(const situation& given);

  /// Applies a change to the sandbox that the fleet has decided on.
  [[nodiscard]] outcome follow(state_change asked, const situation& given);

  /// For one that no call will conclude. Nothing if it is not open.
  [[nodiscard]] std::optional<state_change> end_operation(const operation_id& id,
                                                          const situation& given);

  /// The holds of the calls that an earlier actor has begun.
  void take_over(const std::vector<open_operation>& holds);

  /// Whether it knows of activity that the log has only a hold for.
  [[nodiscard]] bool is_held() const { return hold_.is_open() || has_unlogged_calls(); }
  /// When to call `release_hold`, if at all.
  [[nodiscard]] std::optional<wall_time> release_due(moment now) const;
  [[nodiscard]] std::optional<state_change> release_hold();

  [[nodiscard]] state_change seal_env(std::string sealed) {
    return apply(env_sealed{std::move(sealed)});
  }

  /// Ends the session if it is due or else, if `shutting_down`, for that reason. Or warns it, or
  /// begins to suspend its sandbox.
  [[nodiscard]] std::optional<state_change> sweep(const situation& given, bool shutting_down);

  /// A record that changes nothing, but has the schedule look at the session anew.
  [[nodiscard]] state_change restate(moment now);

private:
  /// A call's result ends its operation. The operation's own deadline is only for a result that
  /// gets lost, and lies this far behind the timeout.
  static constexpr duration time_to_stop = std::chrono::minutes{5};

  outcome decide(const v1::get_session& request, const situation& given);
  outcome decide(const v1::touch& request, const situation& given);
  outcome decide(const v1::keepalive& request, const situation& given);
  outcome decide(const v1::write_signals& request, const situation& given);
  outcome decide(const v1::start_operation& request, const situation& given);
  outcome decide(const v1::end_operation& request, const situation& given);
  outcome decide(const v1::continue_session& request, const situation& given);
  outcome decide(const v1::attach_resource& request, const situation& given);
  outcome decide(const v1::detach_resource& request, const situation& given);
  outcome decide(const v1::exec& request, const situation& given);
  outcome decide(const v1::run_code& request, const situation& given);
  outcome decide(const v1::cancel_exec& request, const situation& given);
  outcome decide(const v1::start_process& request, const situation& given);
  outcome decide(const v1::close_session& request, const situation& given);
  outcome decide(const v1::open_port& request, const situation& given);
  outcome decide(const v1::list_ports& request, const situation& given);
  outcome decide(const v1::close_port& request, const situation& given);
  outcome decide(const v1::visit_port& request, const situation& given);
  outcome decide(const v1::suspend_sandbox& request, const situation& given);
  outcome decide(const v1::set_deadline& request, const situation& given);
  outcome decide(const v1::set_egress& request, const situation& given);
  outcome decide(const v1::create_snapshot& request, const situation& given);
  outcome decide(const v1::fork_session& request, const situation& given);

  template <class Request>
    requires(spec<Request>.in_sandbox != sandbox_work::none)
  outcome decide(const Request& request, const situation& given) {
    return is_passive_call(request) ? call_passively(given)
                                    : call_sandbox(spec<Request>.in_sandbox, given);
  }
  outcome call_sandbox(sandbox_work work, const situation& given, std::uint64_t port = 0);
  outcome repeat(const operation_id& id, const std::vector<std::string>& digests,
                 time_limit timeout, const situation& given);
  outcome take_slot(const open_command& command, const std::vector<std::string>& words,
                    time_limit timeout, const situation& given);
  state_change begin(open_command command, const std::vector<std::string>& words,
                     const situation& given);
  [[nodiscard]] bool must_suspend_for(const suspension& asked) const;
  command_outcome note_late_exit(const operation_id& id, const sandbox_result& result);
  command_outcome end_command(const command_ended& end, const situation& given,
                              bool counts_as_activity = true);
  outcome hold_for_snapshot(bool takes_memory, const situation& given);
  outcome call_passively(const situation& given);
  outcome answer_suspension(const v1::suspend_sandbox& request, v1::reply result,
                            const situation& given);
  [[nodiscard]] bool has_unlogged_calls() const;
  [[nodiscard]] bool is_attempt(const v1::request& request, const v1::reply& reply,
                                moment now) const;

  /// Ends it by the timer that has run out, or else as `otherwise` says, if it does.
  std::optional<state_change> end(const situation& given, std::optional<ending> otherwise);

  state_change apply(state_change change);
  state_change note_activity(moment now);
  state_change note_keepalive(moment now);
  outcome reject(std::size_t signals, v1::problem refusal);

  [[nodiscard]] const policy& policy_in(const reloadable_settings& rules) const;
  [[nodiscard]] std::optional<v1::problem> check_policy(const std::vector<logged_signal>& signals,
                                                        const policy& limits) const;
  [[nodiscard]] std::optional<v1::problem> check_sandbox() const;
  [[nodiscard]] std::optional<v1::problem> check_pause(const v1::request& request) const;
  [[nodiscard]] std::optional<v1::problem> check_room_for_operation(const situation& given) const;
  [[nodiscard]] std::optional<v1::problem> check_backpressure(const situation& given) const;

  session_state state_;
  shared_hold hold_;
};

} // namespace curfew
