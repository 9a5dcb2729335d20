// A member's life while it does not lead.

#include "app/daemon/cluster/fetch_snapshot.hpp"
#include "app/daemon/cluster/leader_term.hpp"
#include "app/daemon/cluster/member.hpp"
#include "app/formats/text/printable.hpp"
#include "store/io/failure.hpp"
#include "store/replica.hpp"

namespace curfew::cluster {
namespace {

using namespace std::chrono_literals;
using logging::level;

constexpr auto poll_interval = 100ms;

} // namespace

std::optional<member::election> member::follow(std::unique_ptr<store::replica>& local) {
  logging::write(level::info, "standing by", {{"node", self_.name}});
  std::optional<election> won;
  while (!won && !stopping_.stop_requested()) {
    bool behind = false;
    if (!with_etcd([&] { behind = keep_up(local, won); }) &&
        steady::now() - unreachable_since_.value() >= cluster_.lease_ttl)
      front_->set_leader(std::nullopt, false);
    if (won)
      break;
    tend(*local);
    const auto next_look = steady::now() + (behind ? 0ms : poll_interval);
    while (steady::now() < next_look && local->index_some()) {
    }
    sleep_for(std::chrono::ceil<duration>(next_look - steady::now()), stopping_.get_token());
  }
  return won;
}

/// Returns whether to look again at once.
bool member::keep_up(std::unique_ptr<store::replica>& local, std::optional<election>& won) {
  const auto applied = local->progress().applied;
  const auto [identity, leader, has_last, has_next] = etcd_.look(applied);
  if (!identity || identity->id != identity_.load()->id)
    throw store::failure{"etcd no longer has this cluster"};
  front_->set_leader(leader ? std::optional{leader_address{leader->url, leader->caf}}
                            : std::nullopt,
                     leader && leader->url == self_.url);
  report(local->checkpointed());
  if (has_next) {
    const auto count = etcd_.read(
        applied, [&](log_index index, std::string_view batch) { local->apply(index, batch); });
    return !leader || count == store::etcd::registry::batches_per_read;
  }
  if (has_last && !leader)
    won = campaign(applied);
  else if (!has_last && etcd_.goes_beyond(applied))
    close_gap(local);
  else if (!has_last)
    throw store::failure{
        "this node has batches that etcd lacks, as if etcd had been restored from a backup"};
  return false;
}

void member::tend(store::replica& local) {
  using pace = store::checkpoint_pace;
  const auto& progress = local.progress();
  const bool waited = steady::now() - checkpointed_at_ >= pace::delay;
  if (local.is_far_ahead() ||
      (waited &&
       (local.changed() > 0 || progress.applied - local.checkpointed() >= pace::idle_batches))) {
    local.write_checkpoint();
    checkpointed_at_ = steady::now();
  }
  front_->metrics()->wal.last_index.set(progress.applied);
}

void member::close_gap(std::unique_ptr<store::replica>& local) {
  auto peers = etcd_.nodes();
  std::ranges::sort(peers, std::greater{}, &store::etcd::node_info::checkpointed);
  const auto applied = local->progress().applied;
  // Or the leader would take this node for gone, and trim the log past the snapshot.
  const auto stay_present = [&] { with_etcd([&] { report(local->checkpointed()); }); };
  for (const auto& peer : peers) {
    if (peer.checkpointed <= applied || peer.url == self_.url)
      continue;
    try {
      if (fetch_snapshot(peer.url, identity_.load()->secret, cluster_.tls, data_.incoming_path(),
                         stopping_.get_token(), stay_present) <= applied)
        continue;
    } catch (const store::failure& error) {
      logging::write(level::warning, "cannot fetch a snapshot",
                     {{"peer", peer.name}, {"cause", printable(error.what())}});
      continue;
    }
    local.reset();
    data_.install_incoming();
    checkpoint_ = std::make_shared<store::checkpoint>(data_.checkpoint_path(),
                                                      settings_.service.maintenance.bucket);
    local = open_replica();
    return logging::write(
        level::info, "installed a snapshot",
        {{"peer", peer.name}, {"index", std::to_string(local->progress().applied)}});
  }
  logging::write(level::warning,
                 "the log has moved on, and no node offers a snapshot; this one cannot lead");
  sleep_for(2s, stopping_.get_token());
}

std::optional<member::election> member::campaign(log_index applied) {
  auto candidacy = std::make_shared<leader_term>(cluster_, etcd_.connection());
  std::optional<store::etcd::revision> term;
  // One whose answer is lost may have won.
  with_etcd([&] { term = etcd_.campaign(self_, applied, candidacy->lease()); });
  if (term)
    return election{std::move(candidacy), *term};
  candidacy->resign();
  return std::nullopt;
}

std::unique_ptr<store::replica> member::open_replica() const {
  return std::make_unique<store::replica>(checkpoint_.load(), data_.index_path(),
                                          settings_.service);
}

} // namespace curfew::cluster
