// A session as the log and the checkpoint know it. Only its records change one.
// Each session that is awake holds one, so what is usually absent is boxed.

#pragma once

#include "messages/boxed.hpp"
#include "messages/ids.hpp"
#include "messages/operation.hpp"
#include "messages/settings.hpp"
#include "messages/v1/replies.hpp"

#include <vector>

namespace curfew {

using string_pairs = std::vector<std::pair<std::string, std::string>>;

/// What is fixed when a session is created.
struct session_terms {
  session_id id;
  /// Rises with every session, and so orders lists.
  std::uint64_t ordinal = 0;
  std::string agent_id;
  boxed<std::string> user_id;
  std::string policy;
  boxed<std::string> nonce;
  string_pairs capabilities;
  string_pairs metadata;
  time_limits limits;
  moment created;
  boxed<sandbox_terms> sandbox;
  tenant_id tenant;
};

struct open_operation {
  operation_id id;
  std::optional<std::string> kind;
  service_time deadline;
  /// An exec, which ends with its command and not at a caller's word.
  bool is_command = false;
  /// Set for a hold, which only keeps the session from idling out. Callers do not see it.
  std::optional<sandbox_work> held_by;

  [[nodiscard]] bool is_in_sandbox() const { return is_command || held_by; }
  /// See `shared_hold`.
  [[nodiscard]] bool is_shared_hold() const { return held_by == sandbox_work::none; }
};

/// The signals of one type: how many, and their score as of `at`.
struct tally {
  std::string type;
  std::uint64_t count = 0;
  double score = 0;
  wall_time at;
  duration half_life{};
  bool negative = false;
};

/// How many tokens a bucket lacked at `at`. The default is a full bucket.
struct bucket_level {
  double missing = 0;
  service_time at;
};

/// The numbers are stored.
enum class end_reason : std::uint8_t {
  closed = 1,
  max_lifetime = 2,
  idle_timeout = 3,
  keepalive_timeout = 4,
  shutdown = 5,
  sandbox_failed = 6,
  deadline = 7,
  sandbox_lost = 8,
};

constexpr std::array<std::string_view, 8> end_reason_names{
    "closed",   "max_lifetime",   "idle_timeout", "keepalive_timeout",
    "shutdown", "sandbox_failed", "deadline",     "sandbox_lost"};

constexpr std::string_view name_of(end_reason reason) {
  return end_reason_names.at(static_cast<std::size_t>(reason) - 1);
}

struct ending {
  end_reason reason = end_reason::closed;
  /// When the session was due, or closed.
  wall_time at;
  /// For a timer: what it showed when the session was ended, and its limit.
  std::optional<duration> elapsed;
  std::optional<duration> limit;
  std::optional<std::string> note;
  /// Rises with every end, and so orders lists. The ledger gives it.
  std::optional<std::uint64_t> number;
};

/// The deadline that a session's owner moves.
struct own_deadline {
  wall_time set_at;
  duration ttl{};
  /// Then `ttl` counts from the next call in the sandbox.
  bool is_held = false;

  [[nodiscard]] wall_time at() const { return is_held ? wall_time::max() : set_at + ttl; }
};

struct session_state {
  session_terms terms;
  moment last_activity;
  service_time last_keepalive;
  std::uint64_t signals_written = 0;
  std::uint64_t rejections = 0;
  bucket_level bucket;
  /// May include operations that have timed out since the last activity.
  std::vector<open_operation> operations;
  std::vector<tally> tallies;
  /// Hashes of the latest signal nonces, oldest first.
  std::vector<std::uint64_t> nonces;
  boxed<ending> end;
  std::vector<v1::resource> resources;
  /// The latest deadline on each clock that the session has been warned of.
  deadlines warned;
  bool sandbox_started = false;
  /// When its latest record was logged, if it gets warnings. See `store::review`.
  boxed<moment> reviewed;
  /// The engine's own id for it, once it has started. Version 1 did not keep this.
  boxed<std::string> container_id;
  std::vector<exposed_port> ports;
  boxed<sleep_state> sleep;
  boxed<own_deadline> deadline;
  /// Set if its row was damaged, and this comes from `store::fallback_of`. Then it can only end.
  std::optional<bool> is_partial;
  /// As `v1::sandbox` has it.
  boxed<std::string> image_id;
  std::vector<open_command> commands;

  [[nodiscard]] const open_command* command(const operation_id& id) const {
    const auto found = std::ranges::find(commands, id, &open_command::id);
    return found != commands.end() ? &*found : nullptr;
  }
  /// Its place in a list that goes by the end.
  [[nodiscard]] std::uint64_t end_number() const {
    return end.value().number.value_or(terms.ordinal);
  }
  [[nodiscard]] curfew::sandbox_phase sandbox_phase() const {
    return sleep ? sleep->phase : sandbox_phase::running;
  }
  [[nodiscard]] std::optional<curfew::suspension> suspension() const {
    return sleep ? sleep->asked : std::nullopt;
  }
  [[nodiscard]] bool is_sandbox_stopped() const {
    return sandbox_phase() == sandbox_phase::suspended &&
           terms.sandbox.value().spec.mode_for(suspension()) != suspend_mode::freeze;
  }
  [[nodiscard]] pause_rules pausing() const {
    return terms.sandbox ? terms.sandbox->pausing.value_or(pause_rules{}) : pause_rules{};
  }
  void replace_env(std::optional<std::string> sealed) {
    if (auto sandbox = terms.sandbox.unboxed()) {
      sandbox->plain_env.clear();
      sandbox->sealed_policy_env.reset();
      sandbox->headers.reset();
      sandbox->sealed_env = std::move(sealed);
      terms.sandbox = sandbox;
    }
  }

  [[nodiscard]] bool has_plain_env() const {
    return terms.sandbox && !terms.sandbox.value().plain_env.empty();
  }
  [[nodiscard]] bool awaits_sandbox() const { return terms.sandbox && !sandbox_started; }
};

} // namespace curfew
