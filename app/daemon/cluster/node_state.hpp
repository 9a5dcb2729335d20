#pragma once

#include "app/daemon/cluster/acknowledged_position.hpp"
#include "app/daemon/cluster/etcd_space.hpp"
#include "app/daemon/cluster/health.hpp"
#include "app/daemon/cluster/machine.hpp"
#include "store/checkpoint/checkpoint.hpp"
#include "store/directory/data_directory.hpp"
#include "store/directory/keyring.hpp"
#include "store/etcd/nodes.hpp"

namespace curfew::cluster {

/// What a member's thread keeps from one role to the next.
struct node_state {
  std::shared_ptr<machine> host;
  const config& settings;
  const store::data_directory& data;
  store::etcd::node_info self;
  std::stop_token stop;
  std::shared_ptr<frontend> front;
  std::shared_ptr<store::damage_report> damage;
  std::shared_ptr<store::keyring> keys;
  store::etcd::connection etcd = host->connect(0, stop);
  std::shared_ptr<cluster::health> health = std::make_shared<cluster::health>(host->uptime());
  etcd_space space{settings.cluster->compact.given};
  std::shared_ptr<acknowledged_position> acknowledged =
      std::make_shared<acknowledged_position>(data.acknowledged_path());
  // These two are read by other threads too.
  /// Null while it is too damaged to be opened.
  std::atomic<std::shared_ptr<store::checkpoint>> checkpoint;
  std::atomic<std::shared_ptr<const store::etcd::cluster_identity>> identity;
  /// Those that have not given their keys, which has been logged.
  std::set<std::string> keyless_peers;
  /// Since when etcd does not answer, and when that was last logged.
  std::optional<duration> cut_off_since;
  duration complained_at{};

  /// Does work with etcd, and logs when that becomes impossible or possible again.
  bool with_etcd(const std::function<void()>& work);

  /// While etcd takes no put, no node can report its position. So any may trim up to its own.
  void trim_under_alarm();

  /// Without this node.
  std::vector<store::etcd::listed_node> peers();

  /// What ails the store, if anything.
  [[nodiscard]] std::optional<std::string_view> store_trouble() const;
};

} // namespace curfew::cluster
