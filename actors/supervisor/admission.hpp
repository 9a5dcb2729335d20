#pragma once

#include "actors/supervisor/quota_tally.hpp"
#include "actors/supervisor/supervisor_actor.hpp"
#include "actors/supervisor/sweeper.hpp"

namespace curfew {

/// Takes a create from the request to the log. It reserves what spans sessions before that is
/// logged: the nonce, so that a repeat finds the first, and the place in the agent's quota.
class admission {
public:
  admission(supervisor_actor::pointer owner, const supervisor_links& links, sweeper& sweeps,
            std::uint64_t last_ordinal);

  /// Answers the call, or submits a creation; then the owner gets a `creation_durable`.
  void create(call_ptr next);
  void go_on(const msg::admit_again& swept);
  void go_on(const msg::room_found& found);
  /// Answers a create that is durable, or leaves that to the fleet if it has a sandbox.
  void complete(const session_id& id);

  [[nodiscard]] bool any_pending() const { return !pending_.empty(); }
  [[nodiscard]] v1::session_page list_pending(const v1::list_sessions& request) const;

private:
  struct pending_session {
    session_state state;
    call_ptr creator;
  };

  /// What a create has found out on its earlier tries.
  struct findings {
    /// The overdue sessions have ended.
    bool swept = false;
    reservation_ptr room;
    /// These two hold only while the archive's answer is being handled.
    const msg::in_use* in_use = nullptr;
    std::shared_ptr<ownership::claim> resources;
  };

  /// Also lets the creates go on that have waited with the same nonce.
  void answer(const call_ptr& next, v1::reply reply);
  void answer_once_started(const session_id& id, const call_ptr& next, bool is_repeat);
  void look_up(const msg::find_by_nonce& key, call_ptr next);
  void repeat(const msg::find_by_nonce& key, call_ptr next, const session_state& first);
  void admit(call_ptr next, const findings& known);
  void try_again_after_sweep(const session_owner& whose, const call_ptr& next,
                             reservation_ptr room);
  void look_up_use(quota_tally::agent_and_policy quota, const call_ptr& next, findings known);
  /// Nothing if there is room for the session.
  [[nodiscard]] std::optional<v1::problem> check_room(const session_terms& terms,
                                                      const reloadable_settings& rules,
                                                      const findings& known) const;
  void submit(call_ptr next, session_terms terms, const reservation_ptr& room,
              std::shared_ptr<ownership::claim> resources);
  void release_nonce(const call_ptr& holder);

  supervisor_actor::pointer owner_;
  const supervisor_links& links_;
  sweeper& sweeper_;
  std::uint64_t last_ordinal_;
  quota_tally quotas_;
  std::unordered_map<session_id, pending_session> pending_;
  /// Nonces whose create is under way, with the repeats that wait. The archive knows the rest.
  std::map<msg::find_by_nonce, std::vector<call_ptr>> reserved_;
};

} // namespace curfew
