#include "app/daemon/cluster/leader_term.hpp"

#include <ctime>

namespace curfew::cluster {
namespace {

/// Unlike the steady clock, this one runs while the host is suspended.
duration since_boot() {
  timespec now{};
  ::clock_gettime(CLOCK_BOOTTIME, &now);
  return std::chrono::seconds{now.tv_sec} + duration{now.tv_nsec / 1000};
}

} // namespace

leader_term::leader_term(const cluster_settings& settings, store::etcd::client& through)
    : settings_{settings} {
  const auto sent = since_boot();
  lease_ = through.grant(settings.lease_ttl);
  endpoint_ = through.endpoint();
  extend_from(sent);
  renewer_ = std::jthread{[this](const std::stop_token& stop) { renew_until(stop); }};
}

bool leader_term::holds() const {
  return !over_ && since_boot() < deadline_.load();
}

bool leader_term::is_lost() const {
  return over_ || since_boot() >= deadline_.load() + lease_.ttl;
}

void leader_term::resign() {
  over_ = true;
  if (revoked_.exchange(true))
    return;
  try {
    connect(settings_, endpoint_).revoke(lease_.id);
  } catch (const store::etcd::unavailable&) {
    // It expires by itself.
  }
}

void leader_term::renew_until(const std::stop_token& stop) {
  auto etcd = connect(settings_, endpoint_, stop);
  for (auto pause = lease_.ttl / 6; sleep_for(pause, stop) && !over_;)
    try {
      const auto sent = since_boot();
      if (etcd.renew(lease_.id))
        extend_from(sent);
      else
        over_ = true;
      endpoint_ = etcd.endpoint();
      pause = lease_.ttl / 6;
    } catch (const store::etcd::unavailable&) {
      pause = std::chrono::milliseconds{50};
    }
}

void leader_term::extend_from(duration sent) {
  // A tenth is for clocks that run at different rates.
  deadline_ = sent + lease_.ttl * 9 / 10;
}

} // namespace curfew::cluster
