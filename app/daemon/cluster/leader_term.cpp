#include "app/daemon/cluster/leader_term.hpp"

#include "app/daemon/cluster/takeover.hpp"

namespace curfew::cluster {

leader_term::leader_term(std::shared_ptr<machine> host, store::etcd::connection& through,
                         duration lease_ttl, const std::string& lock_id)
    : host_{std::move(host)}, lease_{through.etcd.grant(lease_ttl)},
      holder_{std::hash<store_id>{}({host_->random_bits()}) | 1U, lease_.ttl, lock_id},
      endpoint_{through.etcd.endpoint()} {}

bool leader_term::campaign(store::etcd::connection& through, const store::etcd::cluster_view& seen,
                           const store::progress& own, const store::etcd::node_info& self) {
  const auto sent = host_->uptime();
  if (!store::etcd::campaign(through, seen, own.applied, self, holder_, lease_.id))
    return false;
  is_first_ = !seen.holder && own.applied == seen.identity.value().seeded_at + 1;
  floor_ = seen.floor;
  deadline_ = sent + term_validity(lease_.ttl);
  confirmer_ = host_->start([this](const std::stop_token& stop) { confirm_until(stop); });
  return true;
}

bool leader_term::holds() const {
  return !over_ && host_->uptime() < deadline_.load();
}

bool leader_term::is_lost() const {
  return over_ || host_->uptime() >= deadline_.load() + lease_.ttl;
}

void leader_term::resign() {
  over_ = true;
  if (resigned_.exchange(true))
    return;
  try {
    auto to = host_->connect(endpoint_, {});
    store::etcd::resign(to, holder_);
    to.etcd.revoke(lease_.id);
  } catch (const store::etcd::unavailable&) {
    // A standby takes over after its challenge.
  }
}

void leader_term::confirm_until(const std::stop_token& stop) {
  using namespace std::chrono_literals;
  auto to = host_->connect(endpoint_, stop);
  for (duration pause{}; host_->sleep_for(pause, stop) && !over_;)
    try {
      const auto sent = host_->uptime();
      const auto floor = store::etcd::confirm(to, lease_.id);
      if (!floor)
        break;
      floor_ = *floor;
      deadline_ = sent + term_validity(lease_.ttl);
      endpoint_ = to.etcd.endpoint();
      // The lease only spares the standbys a challenge.
      if (!to.etcd.renew(lease_.id))
        break;
      pause = 250ms;
    } catch (const store::etcd::unavailable&) {
      pause = 50ms;
    } catch (const store::failure&) {
      break; // The member meets the cause too, and reports it.
    }
  over_ = true;
}

} // namespace curfew::cluster
