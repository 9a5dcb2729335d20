#pragma once

#include "actors/runtime/alarm.hpp"
#include "actors/supervisor/quota_queue.hpp"
#include "actors/supervisor/quota_tally.hpp"
#include "actors/supervisor/supervisor_actor.hpp"
#include "actors/supervisor/sweeper.hpp"

namespace curfew {

/// Of each session that a fork makes, from that of the first.
inline std::string nonce_of_fork(const std::string& first, std::size_t number) {
  return number == 0 ? first : first + ':' + std::to_string(number);
}

/// Takes a create from the request to the log. It reserves what spans sessions before that is
/// logged: the nonce, so that a repeat finds the first, and the place in each quota.
class admission {
public:
  static constexpr std::uint64_t max_waiting = 10'000;

  admission(supervisor_actor::pointer owner, const supervisor_links& links, sweeper& sweeps,
            std::uint64_t last_ordinal);

  /// Answers the call, or submits a creation; then the owner gets a `creation_durable`.
  void create(call_ptr next, std::shared_ptr<const fork_source> fork = {});

  void go_on(const msg::admit_again& again) { admit(again.create, {again.room}); }
  void go_on(const msg::room_found& found);
  void go_on(msg::snapshot_found found);
  void go_on(const msg::quota_freed& ended) { queue_.retry_after(ended.freed); }
  void go_on(msg::waiters_due alarm);

  /// Refuses those who wait for quota, as the daemon is stopping.
  void dismiss_waiters();

  /// Answers a create that is durable, or leaves that to the fleet if it has a sandbox.
  void complete(const session_id& id);

  [[nodiscard]] bool any_pending() const { return !pending_.empty(); }
  [[nodiscard]] v1::session_page list_pending(const v1::list_sessions& request) const;

private:
  struct pending_session {
    session_state state;
    /// Of a fork's sessions, only the last has it.
    call_ptr creator;
  };

  /// What a create has found out on its earlier tries.
  struct findings {
    reservation_ptr room;
    /// These two hold only while the archive's answer is being handled.
    const msg::in_use* in_use = nullptr;
    std::shared_ptr<ownership::claim> resources;
  };

  /// A nonce whose create is under way.
  struct reserved_nonce {
    /// Null unless that create may still be waiting for room or quota.
    call_ptr waiter;
    std::vector<create_attempt> repeats;
  };

  /// Also lets the creates go on that have waited with the same nonce.
  void answer(const create_attempt& create, v1::reply reply);

  void answer_once_started(const session_id& id, const call_ptr& next, bool is_repeat);
  void reserve_nonce(create_attempt create);
  void repeat(const msg::find_by_nonce& key, const call_ptr& next, const session_state& first);
  void admit(const create_attempt& create, const findings& known);
  /// Also chooses its sandbox, if that is not simply its policy's.
  std::optional<v1::problem> check_terms(const create_attempt& create, session_terms& terms,
                                         std::optional<sandbox_policy>& own,
                                         const reloadable_settings& rules) const;
  void look_up_use(agent_quota quota, const create_attempt& create, findings known);

  /// Otherwise the create has been refused, or is to be tried again.
  [[nodiscard]] bool pass_quotas(const create_attempt& create, const session_footprint& session,
                                 const reloadable_settings& rules, const findings& known);
  void try_again_after_sweep(const session_owner& whose, create_attempt create,
                             reservation_ptr room);
  void look_at_waiters_by(duration uptime);
  void hold_repeat(create_attempt repeat, reserved_nonce& first);
  /// Refuses the repeats whose own wait is over. Returns whether any others are left.
  bool dismiss_repeats(duration now);

  void submit(const create_attempt& create, session_terms terms, const findings& known);
  void add_session(commit& creation, const create_attempt& create, session_terms terms,
                   const findings& known);
  void release_nonce(const call_ptr& holder);

  supervisor_actor::pointer owner_;
  const supervisor_links& links_;
  sweeper& sweeper_;
  std::uint64_t last_ordinal_;
  std::uint64_t arrivals_ = 0;
  quota_tally agents_;
  quota_queue queue_{
      [this](const create_attempt& first) { owner_->send(owner_, msg::admit_again{first}); }};
  alarm alarm_;
  duration next_round_{};
  std::unordered_map<session_id, pending_session> pending_;
  /// The archive knows the other nonces.
  std::map<msg::find_by_nonce, reserved_nonce> reserved_;
};

} // namespace curfew
