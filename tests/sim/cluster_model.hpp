#pragma once

#include "tests/sim/seeds.hpp"

#include <map>
#include <set>

namespace curfew::sim {

/// Knows what a cluster promises about its log, and none of the daemon's code. Each write has a
/// number, and a store is the writes that it has. A data directory has a number too.
class cluster_model {
public:
  using writes = std::set<std::uint64_t>;

  /// What is known of the log that etcd has.
  struct log_bounds {
    writes acknowledged;
    writes proposed;
  };

  /// Returns the number of a write that is to follow those of `store`.
  std::uint64_t propose(const writes& store) {
    const auto number = parents_.size() + 1;
    parents_[number] = store.empty() ? 0 : *store.rbegin();
    log_.proposed.insert(number);
    return number;
  }

  void acknowledge(std::uint64_t write, std::uint64_t directory) {
    log_.acknowledged.insert(write);
    last_acknowledged_[directory] = write;
    ++commits_;
  }

  /// A node has been elected.
  void leads(const writes& store, std::uint64_t directory) const {
    const auto subject = std::to_string(directory);
    for (std::uint64_t before = 0; const auto write : store)
      require(parents_.at(write) == std::exchange(before, write),
              "a batch is applied only behind the one that it followed", subject);
    require(std::ranges::includes(log_.proposed, store), "a leader's history is the log's",
            subject);
    const auto last = last_acknowledged_.find(directory);
    require(last == last_acknowledged_.end() || store.contains(last->second),
            "a node does not lead without a write that it has acknowledged", subject);
  }

  /// A node would answer a read now.
  void answers(const writes& store, std::uint64_t directory) const {
    require(std::ranges::includes(store, log_.acknowledged),
            "a leader has every write that was acknowledged", std::to_string(directory));
  }

  [[nodiscard]] const log_bounds& backup() const { return log_; }
  void restore(const log_bounds& earlier) { log_ = earlier; }

  [[nodiscard]] std::size_t commits() const { return commits_; }

private:
  log_bounds log_;
  /// The write that each follows, or 0.
  std::map<std::uint64_t, std::uint64_t> parents_;
  /// By directory.
  std::map<std::uint64_t, std::uint64_t> last_acknowledged_;
  std::size_t commits_ = 0;
};

} // namespace curfew::sim
