// Three nodes elect leaders and replicate a log through an etcd that loses requests and answers,
// commits late, drops leases and is restored from backups.
//
// The client, the election, the takeover rule, the log and its reader are the daemon's. The loop
// that calls them is this file's, since the daemon's has threads and the host's clock.

#include "app/daemon/cluster/takeover.hpp"
#include "store/etcd/etcd_log.hpp"
#include "store/etcd/log_reader.hpp"
#include "tests/sim/etcd_model.hpp"
#include "tests/sim/seeds.hpp"

#include <deque>

namespace curfew::sim {
namespace {

using namespace std::chrono_literals;
namespace etcd = store::etcd;

constexpr duration lease_ttl = 3s;

/// Each batch starts with its own name and that of the batch before.
struct applied_batch {
  std::string name;
  std::optional<curfew::lineage> lineage;
};

struct led_term {
  etcd::term_holder holder;
  etcd::lease_id lease = 0;
  /// On its node's clock.
  duration valid_until{};
  std::unique_ptr<etcd::etcd_log> log;
  /// The batch that is being offered, until etcd has it.
  std::string pending;
};

struct cluster_node {
  std::string name;
  /// Of its clock, in thousandths.
  std::int64_t rate = 1000;
  std::vector<applied_batch> history;
  std::size_t checkpointed = 0;
  cluster::takeover rule{name};
  etcd::log_reader reader;
  std::optional<led_term> term;
  bool has_diverged = false;
  bool is_amid_call = false;

  [[nodiscard]] store::progress progress() const {
    return {.applied = history.size(),
            .lineage = history.empty() ? std::nullopt : history.back().lineage};
  }
  [[nodiscard]] std::string last() const { return history.empty() ? "" : history.back().name; }
};

std::string name_in(std::string_view batch) {
  return std::string{batch.substr(0, batch.find('<'))};
}

class cluster_simulation {
public:
  explicit cluster_simulation(std::uint64_t seed) : dice_{seed}, restores_{seed % 2 == 0} {
    auto to = connect();
    etcd::found(to, {.id = "cluster"}, "first<;");
    for (const auto* name : {"a", "b", "c"})
      nodes_.push_back({name, static_cast<std::int64_t>(955 + dice_.below(90))});
    etcd_.max_request_bytes = 1500;
  }

  /// Returns how many batches were acknowledged.
  std::size_t play() {
    is_faulty_ = true;
    for (int i = 0; i < 400; ++i) {
      take_turn();
      if (dice_.one_in(12))
        do_harm();
      if (i % 8 == 0)
        check_candidates();
    }
    is_faulty_ = false;
    const auto before = commits_;
    for (int i = 0; i < 600 && commits_ == before; ++i)
      take_turn();
    require(commits_ > before ||
                std::ranges::none_of(nodes_, [this](auto& one) { return could_lead(one); }),
            "a node that could lead does, once all is well", "");
    return commits_;
  }

private:
  etcd::connection connect() {
    const auto send = [this](const etcd::client::request& wanted) { return deliver(wanted); };
    return {{{"one", "two"}, {}, send, 1s, 0}, etcd::keyspace{"c"}};
  }

  [[nodiscard]] duration clock_of(const cluster_node& node) const {
    return now_ * node.rate / 1000;
  }

  /// While a request or its answer is under way, time passes and the others go on.
  void let_others_go_on() {
    if (!is_faulty_)
      return;
    for (auto turns = dice_.one_in(80) ? dice_.below(80) : dice_.below(8) / 7; turns > 0; --turns)
      take_turn();
  }

  etcd::client::response deliver(const etcd::client::request& wanted) {
    const auto fault = is_faulty_ ? dice_.below(40) : 99;
    let_others_go_on();
    if (fault == 0)
      late_.emplace_back(wanted.url, wanted.body);
    if (fault <= 1)
      return {0, "timed out"};
    auto answer = etcd_.serve(wanted.url, wanted.body);
    let_others_go_on();
    return fault == 2 ? etcd::client::response{0, "timed out"} : answer;
  }

  void pass(duration span) {
    now_ += span;
    etcd_.advance(span);
  }

  void take_turn() {
    pass(std::chrono::milliseconds{dice_.below(120)});
    if (!late_.empty() && dice_.one_in(10)) {
      etcd_.serve(late_.front().first, late_.front().second);
      late_.pop_front();
    }
    auto& node = nodes_[dice_.below(nodes_.size())];
    if (std::exchange(node.is_amid_call, true))
      return;
    try {
      node.term ? lead(node, *node.term) : stand_by(node);
    } catch (const etcd::unavailable&) {
      // It tries again at its next turn.
    }
    node.is_amid_call = false;
    require(std::ranges::count_if(nodes_,
                                  [this](const cluster_node& one) {
                                    return one.term && clock_of(one) < one.term->valid_until;
                                  }) <= 1,
            "one node at most answers as the leader", node.name);
  }

  void stand_by(cluster_node& node) {
    auto to = connect();
    const auto seen = look(to, node.progress());
    const auto now = clock_of(node);
    node.has_diverged = node.has_diverged || seen.position == etcd::position::diverged;
    require(!node.has_diverged || was_restored_, "only a restore makes a node diverge", node.name);
    if (node.has_diverged)
      return;
    if (seen.position == etcd::position::beyond_reach)
      return fetch_snapshot(node);
    const bool is_fresh = seen.leader && seen.holder && seen.challenged_at == 0 &&
                          to.etcd.time_since_renewal(seen.leader_lease) == 0s;
    const auto step = node.rule.next(seen, is_fresh, now);
    if (step == cluster::takeover::step::challenge)
      challenge(to);
    if (seen.position == etcd::position::behind)
      catch_up(node, to);
    else if (step == cluster::takeover::step::campaign)
      run_for_leader(node, to, seen);
  }

  void catch_up(cluster_node& node, etcd::connection& to) const {
    try {
      node.reader.read(to, node.progress(), [&](auto, std::string_view batch, const auto& lineage) {
        require(batch.starts_with(name_in(batch) + '<' + node.last() + ';'),
                "a batch is applied only behind the one that it followed", node.name);
        node.history.push_back({name_in(batch), lineage});
      });
    } catch (const etcd::broken_chain&) {
      require(was_restored_, "only a restore breaks the chain", node.name);
      node.has_diverged = true;
    }
  }

  void fetch_snapshot(cluster_node& node) {
    if (const auto& peer = nodes_[dice_.below(nodes_.size())];
        !peer.has_diverged && peer.checkpointed > node.history.size()) {
      node.history.assign(peer.history.begin(),
                          peer.history.begin() + static_cast<long>(peer.checkpointed));
      node.checkpointed = peer.checkpointed;
    }
  }

  void run_for_leader(cluster_node& node, etcd::connection& to, const etcd::cluster_view& seen) {
    const auto lease = to.etcd.grant(lease_ttl);
    const etcd::term_holder holder{++names_, lease.ttl, node.name};
    const auto acknowledged = acknowledged_;
    const auto sent = clock_of(node);
    if (!campaign(to, seen, node.history.size(), {node.name}, holder, lease.id))
      return resign(to, holder);
    for (const auto& [index, name] : acknowledged)
      require(index <= node.history.size() && node.history[index - 1].name == name,
              "a leader has every batch that was acknowledged", node.name);
    require(agrees_with_log(node), "a leader's history is the log's", node.name);
    node.term = {holder, lease.id, sent + cluster::term_validity(lease.ttl),
                 std::make_unique<etcd::etcd_log>(connect(), lease.id, holder.term_id,
                                                  node.progress(), false, [](auto&&...) {})};
  }

  void lead(cluster_node& node, led_term& term) {
    auto to = connect();
    const auto sent = clock_of(node);
    if (term.log->deposed() || sent >= term.valid_until + lease_ttl || !confirm(to, term.lease) ||
        (is_faulty_ && dice_.one_in(60))) {
      const auto holder = term.holder;
      step_down(node);
      return resign(to, holder);
    }
    term.valid_until = sent + cluster::term_validity(lease_ttl);
    static_cast<void>(to.etcd.renew(term.lease));
    if (term.pending.empty())
      term.pending = fmt::format("{}<{};{}", ++names_, node.last(),
                                 std::string(dice_.one_in(6) ? 1200 : 0, 'x'));
    if (term.log->append(node.history.size() + 1, term.pending))
      return;
    node.history.push_back({name_in(std::exchange(term.pending, {})), term.log->lineage()});
    require(acknowledged_.emplace(node.history.size(), node.last()).second,
            "an index is acknowledged once", node.name);
    ++commits_;
    if (dice_.one_in(10))
      trim_log(to, term.lease, std::min(node.checkpointed, nodes_[dice_.below(3)].checkpointed));
  }

  static void step_down(cluster_node& node) {
    node.term.reset();
    node.rule = cluster::takeover{node.name};
    node.reader = {};
  }

  void do_harm() {
    auto& node = nodes_[dice_.below(nodes_.size())];
    const auto choice = dice_.below(16);
    if (choice < 7) {
      node.checkpointed = node.history.size();
    } else if (choice < 9) {
      step_down(node);
      node.history.resize(node.checkpointed);
      node.has_diverged = false;
    } else if (choice < 11) {
      etcd_.drop_lease(dice_.any());
    } else if (choice < 12) {
      etcd_.elect();
    } else if (choice < 14 || !backup_ || !restores_) {
      backup_ = etcd_;
    } else {
      restore(*backup_);
    }
  }

  /// That takes longer than any leader goes on answering. One node is emptied, as its operator
  /// would if it had diverged.
  void restore(const etcd_model& backup) {
    pass(10s);
    etcd_ = backup;
    etcd_.elect();
    late_.clear();
    acknowledged_.clear();
    was_restored_ = true;
    auto& emptied = nodes_[dice_.below(nodes_.size())];
    emptied = {emptied.name, emptied.rate};
  }

  /// As far as the log still has the node's last batch.
  bool agrees_with_log(const cluster_node& node) {
    const auto* last = etcd_.find(connect().keys.log(node.history.size()));
    return last == nullptr || node.history.empty() ||
           etcd::decode<etcd::log_entry>(*last).lineage() == node.history.back().lineage;
  }

  void check_candidates() {
    is_faulty_ = false;
    for (const auto& node : nodes_)
      require(agrees_with_log(node) || !could_lead(node),
              "a node with another history is no candidate", node.name);
    is_faulty_ = true;
  }

  bool could_lead(const cluster_node& node) {
    auto to = connect();
    const auto found = look(to, node.progress()).position;
    return !node.has_diverged &&
           (found == etcd::position::at_end || found == etcd::position::behind);
  }

  dice dice_;
  bool restores_;
  etcd_model etcd_;
  std::optional<etcd_model> backup_;
  /// Requests whose senders have given up on them.
  std::deque<std::pair<std::string, std::string>> late_;
  std::vector<cluster_node> nodes_;
  /// Since the last restore, by index.
  std::map<std::size_t, std::string> acknowledged_;
  duration now_{};
  std::uint64_t names_ = 0;
  std::size_t commits_ = 0;
  bool is_faulty_ = false;
  bool was_restored_ = false;
};

} // namespace

TEST_CASE("no seed breaks a promise about the cluster") {
  play_seeds<cluster_simulation>(72, 20);
}

} // namespace curfew::sim
