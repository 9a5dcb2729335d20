// What the log knows of a snapshot. Its data is on an engine.

#pragma once

#include "messages/sandbox_record.hpp"

namespace curfew {

/// Builds keep a snapshot of each step. Its name is this, and a digest of all that has gone into
/// it.
constexpr std::string_view build_cache_prefix = "build-cache:";
constexpr v1::milliseconds build_cache_ttl = std::chrono::days{7};

/// The numbers are stored.
enum class snapshot_state : std::uint8_t {
  /// Its engine is about to make it.
  pending,
  ready,
  /// Callers no longer see it. Its data goes once no sandbox needs it.
  deleted,
  /// Its engine did not say what became of it, and may yet finish it.
  abandoned,
};

struct snapshot_record {
  snapshot_id id;
  snapshot_state state = snapshot_state::pending;
  tenant_id tenant;
  std::optional<std::string> name;
  /// Where it was taken. An import has none.
  std::optional<session_id> session;
  std::optional<std::string> nonce;
  std::string policy;
  /// Of that session's sandbox, without its `env`. The config is complete once it is ready.
  sandbox_terms source;
  launch_config config;
  bool has_memory = false;
  std::uint64_t bytes = 0;
  wall_time created_at;
  time_limit ttl;
  /// When a sandbox was last made from it, or else when it got its state.
  wall_time used_at;
  /// It is only for the forks of one request, and callers never see it.
  bool is_for_fork = false;
  /// Whose usage it counts as. The ledger gives it.
  std::optional<std::string> agent_id;
  /// Who has asked for it. This is not stored.
  principal actor;

  static snapshot_record of(const sandbox_record& sandbox, snapshot_id id) {
    const auto& terms = sandbox.terms;
    return {.id = id,
            .tenant = sandbox.tenant,
            .session = sandbox.session,
            .policy = sandbox.policy,
            .source = {.spec = terms.spec,
                       .engine = terms.engine,
                       .site = terms.site,
                       .origin = terms.origin}};
  }
};

/// The snapshot that `keep_for` asks for at this end, if any. It has the session's id.
inline std::optional<snapshot_record> final_snapshot_of(const session_state& session,
                                                        end_reason reason) {
  const auto& sandbox = session.terms.sandbox;
  if (!sandbox || !sandbox->spec.keep_for || !session.sandbox_started ||
      reason == end_reason::sandbox_lost)
    return std::nullopt;
  auto kept = snapshot_record::of(sandbox_of(session), {session.terms.id.bytes});
  kept.ttl = sandbox->spec.keep_for;
  return kept;
}

/// What an engine says of a snapshot that it has made.
struct snapshot_details {
  std::uint64_t bytes = 0;
  bool has_memory = false;
  /// Of the image that the sandbox was made from.
  launch_config image;
};

} // namespace curfew
