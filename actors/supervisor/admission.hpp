#pragma once

#include "actors/supervisor/supervisor_actor.hpp"
#include "actors/supervisor/sweeper.hpp"

namespace curfew {

/// Takes a create from the request to the log. It reserves what spans sessions before that is
/// logged: the nonce, so that a repeat finds the first, and the place in the agent's quota.
class admission {
public:
  struct pending_session {
    session_state state;
    call_ptr creator;
    std::optional<sandbox_policy> sandbox;
  };

  admission(supervisor_actor::pointer owner, const supervisor_links& links, roster& sessions,
            sweeper& sweeps, std::uint64_t last_ordinal);

  /// Answers the call, or submits a creation; then the owner gets a `creation_durable`.
  void create(call_ptr next);
  void go_on(const msg::engine_identified& found);
  /// Also lets the creates go on that have waited with the same nonce.
  void answer(const call_ptr& next, v1::reply reply);

  /// Hands over a session whose creation is durable.
  pending_session take(const session_id& id);

  /// Answers the create of a session that has its actor: at once, or when its container has
  /// started.
  void complete(const pending_session& session);

  [[nodiscard]] v1::session_page list_pending(const v1::list_sessions& request) const;

private:
  void look_up(const msg::find_by_nonce& key, call_ptr next);
  void repeat(const msg::find_by_nonce& key, call_ptr next, const session_state& first);
  /// What a create has found out on its earlier tries.
  struct findings {
    /// The agent's overdue sessions have ended.
    bool settled = false;
    std::optional<std::string> engine;
  };

  void admit(call_ptr next, const findings& known);
  void submit(call_ptr next, session_terms terms, std::optional<sandbox_policy> sandbox);
  void release_nonce(const call_ptr& holder);

  supervisor_actor::pointer owner_;
  const supervisor_links& links_;
  roster& roster_;
  sweeper& sweeper_;
  std::uint64_t last_ordinal_;
  std::unordered_map<session_id, pending_session> pending_;
  /// Nonces whose create is under way, with the repeats that wait. The archive knows the rest.
  std::map<msg::find_by_nonce, std::vector<call_ptr>> reserved_;
};

} // namespace curfew
