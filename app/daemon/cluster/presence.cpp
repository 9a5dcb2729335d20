#include "app/daemon/cluster/presence.hpp"

#include "app/formats/text/printable.hpp"
#include "store/io/failure.hpp"

#include <fmt/format.h>

namespace curfew::cluster {

using namespace std::chrono_literals;

void presence::claim(store::etcd::connection& to, const std::stop_token& stop) {
  const auto renew = [&] {
    if (lease_ == 0 || !to.etcd.renew(lease_))
      lease_ = to.etcd.grant(store::etcd::presence_ttl).id;
  };
  renew();
  const auto info = current();
  for (store::etcd::revision seen = 0; const auto owner = put_node(to, info, lease_, seen);) {
    const bool ran_here = !self_.lock_id.empty() && owner->lock_id == self_.lock_id;
    if (owner->lease != lease_ && !ran_here && !is_vacant(to, *owner, stop))
      throw store::failure{
          fmt::format("another node, at {}, is running under the name \"{}\"; give "
                      "each node a cluster.node of its own",
                      printable(owner->url), self_.name)};
    seen = owner->modified;
    // Or after that wait, this node would itself look dead as it takes the name.
    renew();
  }
  reported_ = encode(info);
}

bool presence::is_vacant(store::etcd::connection& to, const store::etcd::listed_node& owner,
                         const std::stop_token& stop) {
  if (owner.unfit == unfit::stopped)
    return true;
  // Only a look that begins after the wait shows life, since this node may be held up at any point.
  std::int64_t raft_term = 0;
  for (auto until = duration::max(), asked = host_.uptime(); is_alive(to, owner);
       asked = host_.uptime()) {
    // An election in etcd renews the lease too, and a little longer than its owner could.
    const auto now = to.etcd.commit({.then = {store::etcd::get({to.keys.leader()})}}).raft_term;
    if (std::exchange(raft_term, now) != now)
      until = host_.uptime() + store::etcd::presence_lapse + 2s;
    if (asked >= until)
      return false;
    if (!host_.sleep_for(100ms, stop))
      throw store::etcd::unavailable{"the daemon is stopping"};
  }
  return true;
}

void presence::start(std::size_t endpoint) {
  thread_ = host_.start([this, endpoint](const std::stop_token& stop) {
    auto to = host_.connect(endpoint, stop);
    while (host_.sleep_for(100ms, stop))
      try {
        report(to, stop);
      } catch (const store::etcd::unavailable&) {
        // The member's own thread logs that.
      }
    endpoint_ = to.etcd.endpoint();
  });
}

void presence::report(store::etcd::connection& to, const std::stop_token& stop) {
  if (const auto now = host_.uptime(); now - renewed_at_ >= 1s) {
    const auto listed = to.etcd.commit({.then = {store::etcd::get({to.keys.node(self_.name)})}});
    const auto& own = listed.found[0];
    // The entry has expired, or another node has taken the name while this one was away.
    if (own.empty() || own.front().lease != lease_ || !to.etcd.renew(lease_))
      claim(to, stop);
    renewed_at_ = now;
  }
  if (const auto info = current(); encode(info) != reported_ && !put_node(to, info, lease_, {}))
    reported_ = encode(info);
}

void presence::leave() {
  if (!thread_)
    return;
  thread_.reset();
  auto info = current();
  info.unfit = unfit::stopped;
  try {
    auto to = host_.connect(endpoint_, {});
    put_node(to, info, lease_, {});
  } catch (const store::etcd::unavailable&) {
    // The others see that it no longer renews.
  }
}

store::etcd::node_info presence::current() const {
  const auto known = health_.get();
  auto info = self_;
  info.checkpointed = known.checkpointed;
  info.key_ids = keys_.ids();
  info.unfit = health_.standing(host_.uptime()).unfit;
  if (known.left_log)
    info.left_log = true;
  return info;
}

} // namespace curfew::cluster
