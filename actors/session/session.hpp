#pragma once

#include "actors/shared/container_engine.hpp"
#include "messages/operations.hpp"
#include "messages/records.hpp"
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
  /// For a call to a sandbox that is stopped: takes its share of the budget, or returns why it
  /// cannot.
  std::function<std::optional<v1::problem>()> take_budget;
  /// Null while previews are off.
  const preview_origin* previews = nullptr;
};

/// A decision: the record to log, if any, and the reply.
struct outcome {
  std::optional<state_change> change;
  v1::reply reply;
  /// The reply neither promises nor reveals anything, so it need not wait for the log.
  bool immediate = false;
  /// There is no reply yet: the call goes to the container engine, and comes back to `conclude`.
  std::optional<curfew::engine_call> engine_call;
  /// The same, for a suspension.
  bool suspends = false;
  /// A change to the sandbox's state, which is logged before `change`.
  std::optional<state_change> prelude;
};

inline outcome refuse(v1::problem refusal) {
  return {.reply = std::move(refusal), .immediate = true};
}

/// The rules of one session. Its state runs ahead of the log: each change is applied as it is
/// decided, and whoever holds the session must log it before sending the reply.
class session {
public:
  /// Where a policy sets no limit.
  static constexpr std::uint64_t max_operations = 10'000;

  explicit session(session_state state) : state_{std::move(state)} {}

  [[nodiscard]] const session_state& state() const { return state_; }

  /// Checks in this order: ended, the timers, policy, concurrency, backpressure, rate limit.
  [[nodiscard]] outcome serve(const v1::request& request, const situation& given);

  /// Takes the container engine's word on a call, which may be the session's own create.
  [[nodiscard]] outcome conclude(const v1::request& request, sandbox_result result,
                                 const situation& given);

  /// Nothing if a call or another attempt has come since this one began.
  [[nodiscard]] std::optional<state_change>
  conclude_suspension(std::uint64_t attempt, bool succeeded, const situation& given);

  /// Nothing if the log knows of that run of the container.
  [[nodiscard]] std::optional<state_change> note_boot(const sandbox_result& result);

  /// After a restart: ends the calls to the sandbox, or ends a session whose container never
  /// started.
  [[nodiscard]] std::vector<state_change> resume(const std::vector<open_operation>& calls,
                                                 const situation& given);
  [[nodiscard]] state_change seal_env(std::string sealed) {
    return apply(env_sealed{std::move(sealed)});
  }

  /// Ends the session if it is due or else, if `shutting_down`, for that reason. Or warns it, or
  /// begins to suspend its sandbox.
  [[nodiscard]] std::optional<state_change> sweep(const situation& given, bool shutting_down);

  /// A record that changes nothing, but has the schedule look at the session anew.
  [[nodiscard]] state_change restate();

private:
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
  outcome decide(const v1::close_session& request, const situation& given);
  outcome decide(const v1::open_port& request, const situation& given);
  outcome decide(const v1::list_ports& request, const situation& given);
  outcome decide(const v1::close_port& request, const situation& given);
  outcome decide(const v1::visit_port& request, const situation& given);
  outcome decide(const v1::suspend_sandbox& request, const situation& given);
  outcome decide(const v1::resume_sandbox& request, const situation& given);
  outcome decide(const v1::set_deadline& request, const situation& given);

  template <class Request>
    requires(spec<Request>.in_sandbox != sandbox_work::none)
  outcome decide(const Request& request, const situation& given) {
    if constexpr (requires { request.passive; })
      if (request.passive.value_or(false))
        return look_into_sandbox(given);
    return call_sandbox(spec<Request>.in_sandbox, given);
  }
  outcome call_sandbox(sandbox_work work, const situation& given, std::uint64_t port = 0);
  outcome look_into_sandbox(const situation& given);
  /// Starts the operation, and wakes the sandbox for it.
  outcome enter_sandbox(const open_operation& operation, engine_call details,
                        const situation& given);
  outcome answer_suspension(const v1::suspend_sandbox& request, sandbox_result result,
                            const situation& given);
  outcome confirm_suspension(const v1::suspend_sandbox& request, const situation& given);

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
  [[nodiscard]] std::optional<v1::problem> check_room_for_operation(const situation& given) const;
  [[nodiscard]] std::optional<v1::problem> check_backpressure(const situation& given) const;

  session_state state_;
};

} // namespace curfew
