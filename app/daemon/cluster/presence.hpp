#pragma once

#include "app/daemon/cluster/health.hpp"
#include "app/daemon/cluster/machine.hpp"
#include "store/directory/keyring.hpp"
#include "store/etcd/nodes.hpp"

namespace curfew::cluster {

/// Keeps a node's entry in etcd up to date, on a thread that nothing else holds up. The entry is
/// also the node's claim to its name.
class presence {
public:
  presence(machine& host, store::etcd::node_info self, const health& state,
           const store::keyring& keys)
      : host_{host}, self_{std::move(self)}, health_{state}, keys_{keys} {}
  presence(const presence&) = delete;
  presence& operator=(const presence&) = delete;
  ~presence() { leave(); }

  /// Takes the name, which can mean watching its last owner for a few seconds. Throws
  /// `store::failure` if that is alive, and `etcd::unavailable`.
  void claim(store::etcd::connection& to, const std::stop_token& stop);

  /// Call it after `claim`. If another node takes the name later, the process exits.
  void start(std::size_t endpoint);

  /// Says that this node has stopped. The log is kept for it a while longer.
  void leave();

private:
  [[nodiscard]] store::etcd::node_info current() const;
  void report(store::etcd::connection& to, const std::stop_token& stop);
  [[nodiscard]] bool is_vacant(store::etcd::connection& to, const store::etcd::listed_node& owner,
                               const std::stop_token& stop);

  machine& host_;
  const store::etcd::node_info self_;
  const health& health_;
  const store::keyring& keys_;
  store::etcd::lease_id lease_ = 0;
  duration renewed_at_{};
  std::string reported_;
  std::size_t endpoint_ = 0;
  machine::thread thread_;
};

} // namespace curfew::cluster
