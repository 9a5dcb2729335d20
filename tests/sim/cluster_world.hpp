#pragma once

#include "tests/sim/cluster_model.hpp"
#include "tests/sim/etcd_model.hpp"
#include "tests/sim/scheduler.hpp"

#include <deque>

namespace curfew::sim {

class node_process;

/// What the nodes of one simulated cluster share.
struct cluster_world {
  explicit cluster_world(std::uint64_t seed) : random{seed} {}

  /// With its leases as they are by now.
  etcd_model& etcd() {
    members_.advance(fibers.now() - std::exchange(advanced_to_, fibers.now()));
    return members_;
  }

  dice random;
  scheduler fibers;
  cluster_model model;
  /// The latest process of each node, by its URL.
  std::map<std::string, std::shared_ptr<node_process>> processes;
  /// One request in so many is lost, as many lose their answer, and as many arrive late.
  std::optional<std::uint64_t> loss;
  duration etcd_down_until{};
  /// The URLs and bodies of requests whose senders have given up on them.
  std::deque<std::pair<std::string, std::string>> late;
  /// The first promise that a fiber has seen broken.
  std::optional<std::string> broken;

private:
  etcd_model members_;
  duration advanced_to_{};
};

} // namespace curfew::sim
