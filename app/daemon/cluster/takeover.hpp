#pragma once

#include "store/etcd/election.hpp"

namespace curfew::cluster {

/// For how long a leader answers after it has asked for a confirmation that it got.
constexpr duration term_validity(duration lease_ttl) {
  return lease_ttl * 3 / 4;
}

/// For how long a challenge must stand. The tenth more is for clocks that run at different rates.
constexpr duration takeover_wait(duration lease_ttl) {
  return lease_ttl * 5 / 6;
}

/// Decides when a standby may ask to lead.
class takeover {
public:
  enum class step { wait, challenge, campaign };

  explicit takeover(std::string lock_id) : lock_id_{std::move(lock_id)} {}

  /// `now` must have been read after `seen` was. `lease_is_fresh` if the leader has just renewed.
  step next(const store::etcd::cluster_view& seen, bool lease_is_fresh, duration now) {
    // An election in etcd renews every lease, even a dead leader's.
    const auto earlier_raft_term = std::exchange(raft_term_, seen.raft_term);
    const bool etcd_elected = earlier_raft_term && earlier_raft_term != seen.raft_term;
    // The last leader has resigned, or ran on this very directory.
    if (!seen.holder || (!lock_id_.empty() && seen.holder->lock_id == lock_id_ && !seen.leader))
      return seen.leader ? step::wait : step::campaign;
    if (seen.challenged_at == 0)
      return seen.leader && lease_is_fresh && !etcd_elected ? step::wait : step::challenge;
    if (const std::pair current{seen.holder->term_id, seen.challenged_at};
        std::exchange(challenge_, current) != current)
      first_seen_ = now;
    return now - first_seen_ >= takeover_wait(seen.holder->lease_ttl) ? step::campaign : step::wait;
  }

private:
  std::string lock_id_;
  std::optional<std::int64_t> raft_term_;
  /// With the term's id, since an etcd that was restored gives its revisions out again.
  std::pair<std::uint64_t, store::etcd::revision> challenge_;
  duration first_seen_{};
};

} // namespace curfew::cluster
