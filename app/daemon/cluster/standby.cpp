#include "app/daemon/cluster/standby.hpp"

#include "app/daemon/cluster/peer_fetch.hpp"
#include "app/formats/text/printable.hpp"

namespace curfew::cluster {

using namespace std::chrono_literals;
using logging::level;
using store::etcd::position;

std::optional<election> standby::follow() {
  logging::write(level::info, "standing by", {{"node", node_.self.name}});
  minding_the_store([&] {
    if (const auto stored = node_.checkpoint.load())
      store_ =
          std::make_unique<store::replica>(stored, node_.data.index_path(), node_.settings.service);
  });
  while (!node_.stop.stop_requested()) {
    publish_health();
    bool behind = false;
    minding_the_store([&] { node_.with_etcd([&] { behind = keep_up(); }); });
    if (won_)
      return election{won_, std::move(store_)};
    if (node_.cut_off_since &&
        host_.uptime() - *node_.cut_off_since >= node_.settings.cluster->lease_ttl)
      node_.health->change([](auto& known) { known.leader.reset(); });
    node_.acknowledged->flush();
    minding_the_store([&] { write_checkpoint_if_due(); });
    const auto next_look = host_.uptime() + (behind ? 0ms : 100ms);
    while (host_.uptime() < next_look && store_ && !full_until_ && store_->index_some()) {
    }
    host_.sleep_for(next_look - host_.uptime(), node_.stop);
  }
  minding_the_store([&] {
    if (store_)
      store_->write_checkpoint();
  });
  return std::nullopt;
}

bool standby::keep_up() {
  const auto asked = host_.uptime();
  const auto seen = look(node_.etcd, store_ ? store_->progress() : store::progress{});
  const auto now = host_.uptime();
  if (!seen.identity || seen.identity->id != node_.identity.load()->id)
    throw store::failure{"etcd no longer has this cluster"};
  if (store_ && (seen.position == position::diverged || chain_is_broken_ || has_lost_batches())) {
    stay_apart(seen);
    return false;
  }
  diverged_ = false;
  keep_keys(seen, now);
  beyond_reach_ = seen.position == position::beyond_reach;
  node_.health->log_seen(seen.last, asked);
  const bool reads = store_ && !full_until_ && seen.position == position::behind;
  if (store_)
    node_.health->applied(store_->progress().applied);
  // A node that has just come up gets a moment to catch up, and is ready when it names the leader.
  if (!reads || now - began_ > 1s)
    show_leader(seen);
  if ((!store_ || beyond_reach_ || node_.damage->any()) && !full_until_ && now >= next_fetch_) {
    replace_store();
    return true;
  }
  consider_leading(seen, now);
  if (!reads)
    return false;
  try {
    reader_.read(node_.etcd, store_->progress(), [&](auto index, auto batch, const auto& lineage) {
      if (lineage)
        node_.acknowledged->advance(index, *lineage);
      store_->apply(index, batch, lineage);
      node_.health->applied(index);
    });
  } catch (const store::etcd::broken_chain&) {
    chain_is_broken_ = true;
  }
  if (store_->progress().applied < seen.last)
    return true;
  show_leader(seen);
  return leaderless_since_.has_value();
}

bool standby::has_lost_batches() {
  const auto known = node_.acknowledged->get();
  return known.applied > store_->progress().applied &&
         look(node_.etcd, known).position == position::diverged;
}

void standby::keep_keys(const store::etcd::cluster_view& seen, duration now) {
  if (!seen.leader)
    return;
  if (lacks_key_of(node_, *seen.leader) && now >= next_key_fetch_) {
    // A node's own entry names a new key a moment later than its claim to the lead does.
    auto peers = node_.peers();
    for (auto& peer : peers)
      if (peer.name == seen.leader->name)
        peer.key_ids = seen.leader->key_ids;
    fetch_keys(node_, peers);
    next_key_fetch_ = host_.uptime() + 200ms;
  }
  lacks_key_ = lacks_key_of(node_, *seen.leader);
  publish_health();
}

void standby::show_leader(const store::etcd::cluster_view& seen) {
  const auto& leader = seen.leader;
  node_.health->change([&](health::facts& known) {
    known.leader = leader ? std::optional{leader_address{leader->url, leader->caf}} : std::nullopt;
    known.is_self = leader && leader->url == node_.self.url;
  });
}

/// Its store is kept as it is, since it may be the only one with writes that were acknowledged.
void standby::stay_apart(const store::etcd::cluster_view& seen) {
  const auto& own = store_->progress();
  if (!std::exchange(diverged_, true))
    logging::write(
        level::error, "this node has diverged from the cluster, and will not lead",
        {{"cause", "it has acknowledged batches that etcd's log does not have, as after "
                   "a restore of etcd from a backup"},
         {"index", std::to_string(std::max(own.applied, node_.acknowledged->get().applied))},
         {"remedy", seen.position == position::diverged || chain_is_broken_
                        ? "to follow the cluster, stop it and empty its data directory; "
                          "to keep its writes instead, use curfew recover"
                        : "to go on without those batches, stop it and delete the file "
                          "\"acknowledged\" in its data directory"}});
  publish_health();
  show_leader(seen);
  if (seen.floor <= std::max(own.last_token, own.last_event))
    raise_floor(node_.etcd, own.safe_floor(host_.wall()));
}

void standby::replace_store() {
  publish_health();
  const bool repairs = !store_ || node_.damage->any();
  next_fetch_ = host_.uptime() + 2s;
  const bool fetched = fetch_from_peer(node_, repairs ? 0 : store_->progress().applied + 1);
  // Also after a long try, so that there is time to follow the log and to take over.
  next_fetch_ =
      host_.uptime() + (fetched ? 0s : 2s + node_.settings.cluster->lease_ttl * (repairs ? 2 : 0));
  if (!fetched)
    return logging::write(level::warning,
                          repairs ? "the store is damaged, and no node offers a sound one"
                                  : "the log has moved on, and no node offers a snapshot; this one "
                                    "cannot lead");
  store_.reset();
  node_.data.install_incoming();
  const auto stored = std::make_shared<store::checkpoint>(
      node_.data.checkpoint_path(), node_.settings.service.maintenance.bucket, node_.damage);
  node_.checkpoint = stored;
  node_.damage->clear();
  store_ =
      std::make_unique<store::replica>(stored, node_.data.index_path(), node_.settings.service);
  beyond_reach_ = false;
  logging::write(level::info, "installed a snapshot",
                 {{"index", std::to_string(store_->progress().applied)}});
}

void standby::consider_leading(const store::etcd::cluster_view& seen, duration now) {
  const bool is_fresh = seen.leader && seen.holder && seen.challenged_at == 0 &&
                        node_.etcd.etcd.time_since_renewal(seen.leader_lease) == 0s;
  const auto step = takeover_.next(seen, is_fresh, now);
  if (step == takeover::step::challenge)
    challenge(node_.etcd);
  if (step != takeover::step::campaign)
    return leaderless_since_.reset();
  leaderless_since_ = leaderless_since_.value_or(now);
  if (!store_ || full_until_ || seen.position != position::at_end)
    return;
  // A sound node goes first.
  if ((node_.store_trouble() || lacks_key_) && now - *leaderless_since_ < 3s)
    return;
  if (node_.keys->ids().empty())
    fetch_keys(node_, node_.peers());
  node_.keys->ensure_key();
  node_.self.key_ids = node_.keys->ids();
  auto term = std::make_shared<leader_term>(node_.host, node_.etcd,
                                            node_.settings.cluster->lease_ttl, node_.self.lock_id);
  // One whose answer is lost may have won.
  node_.with_etcd([&] {
    if (term->campaign(node_.etcd, seen, store_->progress(), node_.self))
      won_ = term;
  });
  if (!won_)
    term->resign();
}

void standby::write_checkpoint_if_due() {
  using pace = store::checkpoint_pace;
  const auto now = host_.uptime();
  if (full_until_ && now < *full_until_)
    return;
  if (store_ && (full_until_ || store_->is_far_ahead() ||
                 (now - checkpointed_at_ >= pace::delay &&
                  (store_->changed() > 0 ||
                   store_->progress().applied - store_->checkpointed() >= pace::idle_batches)))) {
    store_->write_checkpoint();
    checkpointed_at_ = host_.uptime();
  }
  if (store::free_bytes(node_.data.path()) >= store::min_free_bytes)
    full_until_.reset();
  else if (full_until_)
    full_until_ = now + 2s;
}

void standby::minding_the_store(const std::function<void()>& work) {
  try {
    work();
  } catch (const store::damage& error) {
    node_.damage->note(error.what());
    store_.reset();
  } catch (const store::out_of_space& error) {
    if (!std::exchange(full_until_, host_.uptime() + 2s))
      logging::write(level::warning, "no room for a checkpoint", {{"cause", error.what()}});
    remove_all(node_.data.incoming_path());
  }
}

void standby::publish_health() {
  auto trouble = node_.store_trouble();
  if (diverged_)
    trouble = unfit::diverged;
  else if (full_until_)
    trouble = unfit::full;
  else if (beyond_reach_ && !trouble)
    trouble = unfit::behind;
  else if (lacks_key_ && !trouble)
    trouble = unfit::no_key;
  if (std::exchange(logged_trouble_, trouble) != trouble && trouble)
    logging::write(level::warning, "this node is not fit to lead", {{"cause", *trouble}});
  node_.health->change([&](health::facts& known) {
    known.leading = false;
    known.trouble = trouble;
    known.left_log = diverged_ || full_until_;
    known.checkpointed = store_ ? store_->checkpointed() : known.checkpointed;
  });
  if (store_)
    node_.front->metrics()->wal.last_index.set(store_->progress().applied);
}

} // namespace curfew::cluster
