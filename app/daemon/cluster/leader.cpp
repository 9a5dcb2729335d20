#include "app/daemon/cluster/leader.hpp"

#include "app/daemon/cluster/log_trimmer.hpp"
#include "app/daemon/cluster/peer_fetch.hpp"
#include "store/etcd/etcd_log.hpp"
#include "store/state/encoding.hpp"

namespace curfew::cluster {
namespace {

using namespace std::chrono_literals;

class leader {
public:
  leader(node_state& node, const election& won)
      : node_{node}, term_{won.term},
        log_{std::make_shared<store::etcd::etcd_log>(
            node.host->connect(node.etcd.etcd.endpoint(), cut_off_.get_token()), term_->lease(),
            term_->id(), won.store->progress(), term_->is_first(),
            std::bind_front(&acknowledged_position::advance, node.acknowledged))} {}

  leader(const leader&) = delete;
  leader& operator=(const leader&) = delete;

  ~leader() {
    *failure_ends_ = term_only;
    term_->resign();
    cut_off_.request_stop();
    service_.reset();
    node_.front->metrics()->cluster.standbys.reset();
    while (!std::ranges::all_of(in_use_, &std::weak_ptr<void>::expired))
      node_.host->sleep_for(5ms, {});
  }

  void run(std::unique_ptr<store::replica> local, const rules_source& rules) {
    node_.health->change([&](health::facts& known) {
      known = {leader_address{node_.self.url, node_.self.caf},
               true,
               true,
               {},
               false,
               known.checkpointed};
    });
    if (!raise_counters(*local))
      return;
    auto current = rules.load();
    start(std::move(local), *current);
    for (duration next_round{}; !step_down_ && node_.host->sleep_for(20ms, node_.stop);) {
      if (const auto latest = rules.load(); latest != current)
        service_->reload(*(current = latest));
      if (log_->deposed() || term_->is_lost())
        step_down_ = "another node may lead";
      else if (*failed_)
        step_down_ = unfit::damaged;
      else if (term_->floor() > floor_)
        step_down_ = "tokens and events must go on from a higher number";
      else if (node_.host->uptime() >= next_round)
        next_round = tend() + 500ms;
    }
    *failure_ends_ = step_down_ ? term_only : process;
    if (step_down_ || !term_->holds() || !service_->shut_down())
      logging::write(
          logging::level::warning, "deposed",
          {{"node", node_.self.name}, {"cause", step_down_.value_or("etcd does not answer")}});
  }

private:
  /// What the death of one of the service's actors ends.
  enum scope { term_if_damaged, term_only, process };

  /// Before anything is served. False if the log does not take the record.
  bool raise_counters(store::replica& local) {
    floor_ = term_->floor();
    const auto& own = local.progress();
    if (own.floor.value_or(0) >= floor_)
      return true;
    const auto index = own.applied + 1;
    const auto bytes =
        store::encode(batch{index, own.time.latest, {{{}, counters_raised{floor_}}}});
    if (log_->append(index, bytes))
      return false;
    local.apply(index, bytes, log_->lineage());
    logging::write(logging::level::warning,
                   "a node has diverged, so tokens and events go on from a higher number",
                   {{"floor", std::to_string(floor_)}});
    return true;
  }

  void start(std::unique_ptr<store::replica> local, const reloadable_settings& rules) {
    // The service's own handles, by which its actors can be seen to have let go.
    const auto base = std::make_shared<std::shared_ptr<store::checkpoint>>(node_.checkpoint.load());
    const storage stored{log_, {base, base->get()}, local->items(), local->durable()};
    in_use_ = {base, stored.items, stored.ledger};
    local.reset();
    const auto on_fatal = [ends = failure_ends_, failed = failed_,
                           damage = node_.damage](std::string_view cause) {
      if (*ends == process || (*ends == term_if_damaged && !damage->any()))
        die(cause);
      *failed = true;
    };
    const auto leads = [term = term_, log = log_] { return term->holds() && !log->deposed(); };
    service_ = node_.host->make_service(node_.front, rules, stored, node_.keys,
                                        {on_fatal, leads, [term = term_] { term->resign(); }});
    service_->start();
    logging::write(logging::level::info, "leading",
                   {{"node", node_.self.name}, {"term", std::to_string(term_->id())}});
  }

  /// Returns when it was done.
  duration tend() {
    const auto trouble = service_->disk_is_full() ? unfit::full : node_.store_trouble();
    node_.health->change([&](health::facts& known) {
      known.trouble = trouble;
      known.checkpointed = log_->checkpointed();
    });
    node_.acknowledged->flush();
    node_.with_etcd([&] {
      const auto peers = node_.peers();
      const auto ready = std::ranges::count_if(
          peers, [&](const auto& peer) { return !peer.unfit && is_alive(node_.etcd, peer); });
      node_.front->metrics()->cluster.standbys.set("ready", ready);
      node_.front->metrics()->cluster.standbys.set("unready", std::ssize(peers) - ready);
      if (trouble && ready > 0)
        step_down_ = trouble;
      trim(peers);
      fetch_keys(node_, peers);
    });
    return node_.host->uptime();
  }

  void trim(const std::vector<store::etcd::listed_node>& peers) {
    if (const auto at = trim_log(node_.etcd, term_->lease(),
                                 oldest_needed(log_->checkpointed(), peers, crowded_)))
      trimmed_at_ = at;
    if (trimmed_at_)
      node_.space.compact(node_.etcd.etcd, *trimmed_at_);
    trimmed_at_.reset();
    const auto [quota, in_use, alarm] = node_.space.tend(node_.etcd);
    if (alarm)
      node_.trim_under_alarm();
    crowded_ = in_use > quota / 4;
    // The last quarter is for renewals and expiries, which are never refused.
    log_->set_room(alarm ? 0 : static_cast<std::int64_t>(quota / 4 * 3 - in_use),
                   alarm ? 0 : static_cast<std::int64_t>(quota / 8));
  }

  node_state& node_;
  std::shared_ptr<leader_term> term_;
  std::stop_source cut_off_;
  std::shared_ptr<store::etcd::etcd_log> log_;
  std::shared_ptr<std::atomic<scope>> failure_ends_ = std::make_shared<std::atomic<scope>>();
  std::shared_ptr<std::atomic<bool>> failed_ = std::make_shared<std::atomic<bool>>();
  std::array<std::weak_ptr<void>, 3> in_use_;
  std::unique_ptr<running_service> service_;
  std::optional<std::string_view> step_down_;
  std::optional<store::etcd::revision> trimmed_at_;
  std::uint64_t floor_ = 0;
  bool crowded_ = false;
};

} // namespace

void lead(node_state& node, election won, const rules_source& rules) {
  try {
    leader{node, won}.run(std::move(won.store), rules);
  } catch (const store::damage& error) {
    node.damage->note(error.what());
  } catch (const store::out_of_space& error) {
    logging::write(logging::level::warning, "no room for a checkpoint", {{"cause", error.what()}});
    node.host->sleep_for(2s, node.stop); // So that another node gets there first.
  }
}

} // namespace curfew::cluster
