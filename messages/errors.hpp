// Every way in which a request can be refused.

#pragma once

#include "messages/sandbox.hpp"
#include "messages/time.hpp"
#include "messages/v1/replies.hpp"

#include <algorithm>
#include <array>
#include <variant>

namespace curfew {

struct error_kind {
  std::string_view code;
  std::uint64_t status = 0;
  std::string_view title;

  [[nodiscard]] v1::problem operator()(std::string detail) const {
    return {.type = "urn:curfew:problem:" + std::string{code},
            .title = std::string{title},
            .status = status,
            .code = std::string{code},
            .detail = std::move(detail)};
  }

  /// Whether a reply is a problem of this kind.
  [[nodiscard]] bool is(const auto& reply) const {
    const auto* refusal = std::get_if<v1::problem>(&reply);
    return refusal != nullptr && refusal->code == code;
  }

  /// Rounds the wait up, so that a caller who honours it is not early.
  [[nodiscard]] v1::problem operator()(std::string detail, duration retry_after) const {
    auto result = (*this)(std::move(detail));
    result.retry_after_ms =
        std::max(std::chrono::ceil<v1::milliseconds>(retry_after), v1::milliseconds{1});
    return result;
  }
};

/// Ends a task with a problem for its caller.
struct problem_error : std::exception {
  explicit problem_error(v1::problem cause) : problem{std::move(cause)} {}

  v1::problem problem;
};

namespace errors {

constexpr error_kind not_leader{"not_leader", 307, "Not the leader"};
constexpr error_kind invalid_request{"invalid_request", 400, "Invalid request"};
constexpr error_kind unauthorized{"unauthorized", 401, "Unauthorized"};
constexpr error_kind forbidden{"forbidden", 403, "Forbidden"};
constexpr error_kind policy_violation{"policy_violation", 403, "Refused by policy"};
constexpr error_kind session_not_found{"session_not_found", 404, "No such session"};
constexpr error_kind not_found{"not_found", 404, "Not found"};
constexpr error_kind method_not_allowed{"method_not_allowed", 405, "Method not allowed"};
constexpr error_kind lease_held{"lease_held", 409, "Lease held"};
constexpr error_kind lease_lost{"lease_lost", 409, "Lease lost"};
constexpr error_kind decision_conflict{"decision_conflict", 409, "Decided otherwise"};
constexpr error_kind resource_in_use{"resource_in_use", 409, "Resource in use"};
constexpr error_kind conflict{"conflict", 409, "Not in this state"};
constexpr error_kind outcome_unknown{"outcome_unknown", 409, "Outcome unknown"};
constexpr error_kind session_ended{"session_ended", 410, "Session ended"};
constexpr error_kind cursor_expired{"cursor_expired", 410, "Cursor expired"};
constexpr error_kind too_large{"too_large", 413, "Request too large"};
constexpr error_kind rate_limited{"rate_limited", 429, "Rate limit exceeded"};
constexpr error_kind too_many_operations{"too_many_operations", 429, "Too many operations"};
constexpr error_kind too_many_sessions{"too_many_sessions", 429, "Too many sessions"};
constexpr error_kind quota_exceeded{"quota_exceeded", 429, "Quota exceeded"};
constexpr error_kind limit_reached{"limit_reached", 429, "Limit reached"};
constexpr error_kind no_capacity{"no_capacity", 429, "No engine has room"};
constexpr error_kind backpressure{"backpressure", 429, "Log is behind"};
constexpr error_kind internal_error{"internal_error", 500, "Internal error"};
constexpr error_kind store_damaged{"store_damaged", 500, "Store damaged"};
constexpr error_kind not_supported{"not_supported", 501, "Not supported"};
constexpr error_kind sandbox_failed{"sandbox_failed", 502, "Sandbox failed"};
constexpr error_kind draining{"draining", 503, "Shutting down"};
constexpr error_kind no_leader{"no_leader", 503, "No leader"};
constexpr error_kind storage_full{"storage_full", 507, "Storage full"};
constexpr error_kind sandbox_full{"sandbox_full", 507, "Sandbox full"};

inline constexpr std::array all{
    invalid_request,     policy_violation,  session_not_found, not_found,
    method_not_allowed,  session_ended,     too_large,         rate_limited,
    too_many_operations, too_many_sessions, limit_reached,     backpressure,
    internal_error,      draining,          resource_in_use,   cursor_expired,
    lease_held,          lease_lost,        decision_conflict, sandbox_failed,
    not_leader,          no_leader,         unauthorized,      storage_full,
    forbidden,           store_damaged,     conflict,          sandbox_full,
    no_capacity,         not_supported,     quota_exceeded,    outcome_unknown};

/// The hint for a refusal that ends when somebody else acts, which no clock can foretell.
constexpr duration try_again_soon = std::chrono::seconds{1};

constexpr duration try_another_node = std::chrono::milliseconds{200};

inline v1::problem invalid_field(const std::string& field, std::string_view complaint) {
  auto result = invalid_request(field + ": " + std::string{complaint});
  result.field = field;
  return result;
}

/// A field of one element of a list. The only element of a list goes without an index.
inline std::string element_field(std::string_view list, std::size_t index, std::size_t size,
                                 std::string_view field) {
  const auto element = std::string{list} + '[' + std::to_string(index) + "].";
  return (size > 1 ? element : "") + std::string{field};
}

inline v1::problem wrong_dimension(const std::string& field, std::size_t given, std::size_t fixed) {
  return invalid_field(field, "has " + std::to_string(given) +
                                  " dimensions, but the embeddings so far fix the dimension at " +
                                  std::to_string(fixed) +
                                  "; it is free again once no item has one");
}

inline v1::problem bad_cursor() {
  return invalid_field("cursor", "must be the next_cursor of an earlier page");
}

inline v1::problem file_too_large() {
  return too_large("a message may hold at most " + std::to_string(max_file_bytes) +
                   " bytes of a file; HTTP streams larger ones");
}

inline v1::problem engine_removed(const std::string& name) {
  return sandbox_failed("the engine \"" + name + "\" is no longer configured; restore it");
}

inline v1::problem asleep() {
  return conflict("the sandbox is suspended, and a passive call does not wake it");
}

/// The `reason` of a call's failure that is due to a pause, or to its user's rights.
constexpr std::string_view is_paused = "paused";
constexpr std::string_view permission_denied = "permission_denied";
/// That of a suspension which has not come about.
constexpr std::string_view is_computing = "computing";
/// For `no_capacity`: the engine has yet to say whether it has room.
constexpr std::string_view is_undecided = "undecided";

inline v1::problem paused(std::string detail) {
  auto result = conflict(std::move(detail));
  result.reason = is_paused;
  return result;
}

inline v1::problem ended_by_pause() {
  return paused("a pause of the sandbox has ended this call; resume it to go on");
}

/// The `reason` of a visit's failure that is its port's fault, and not the sandbox's.
constexpr std::string_view not_listening = "not_listening";
constexpr std::string_view bad_response = "bad_response";

inline v1::problem port_closed() {
  return not_found("the port's URL has been taken back");
}

inline v1::problem missing_key() {
  return sandbox_failed("the session's env is encrypted with a key that this daemon lacks; see "
                        "secrets.key_file");
}

inline v1::problem taken(const v1::resource& resource) {
  return resource_in_use(resource.kind + " \"" + resource.id +
                         "\" belongs to another live session, or is still to be cleaned up");
}

inline v1::problem malformed_session_id() {
  return session_not_found("a session id is 32 hex digits; this is not one");
}

inline v1::problem no_session(const std::string& id) {
  return session_not_found("session " + id +
                           " does not exist, or ended too long ago to be remembered");
}

inline v1::problem no_sandbox(const std::string& policy) {
  return policy_violation("this session has no sandbox: policy \"" + policy + "\" gave it none");
}

inline v1::problem cannot_save_memory(const std::string& engine) {
  return not_supported(
      "the memory of this sandbox on the engine \"" + engine +
      R"(" cannot be saved; that takes the built-in engine and runtime = "runsc")");
}

inline v1::problem command_lost(const death_cause& cause) {
  auto result = outcome_unknown(
      "the command may or may not have done its work, and is not run again: " + cause.detail);
  result.cause = cause.code;
  return result;
}

inline v1::problem no_snapshot() {
  return not_found("there is no such snapshot, or it has expired or been deleted");
}

inline v1::problem no_item(const std::string& id) {
  return not_found("there is no item \"" + id + '"');
}

inline v1::problem lead_was_lost() {
  auto result =
      no_leader("this node has lost the lead; a write may or may not have taken effect, so "
                "repeat it with the same nonce",
                try_another_node);
  result.outcome = "unknown";
  return result;
}

inline v1::problem share_taken() {
  return no_capacity("no engine has room for this tenant, which has its share of their budgets",
                     try_again_soon);
}

inline v1::problem hung_up() {
  return no_capacity("the client went away while it waited");
}

inline v1::problem shutting_down() {
  return draining("the daemon is shutting down", try_again_soon);
}

/// For a call that was under way when the daemon began to stop.
inline v1::problem cut_short() {
  auto result = shutting_down();
  result.outcome = "unknown";
  return result;
}

} // namespace errors
} // namespace curfew
