#pragma once

#include "app/daemon/cluster/leader.hpp"
#include "app/daemon/cluster/presence.hpp"
#include "app/daemon/node/node.hpp"

namespace curfew::cluster {

/// One node of a cluster. On a thread of its own it follows the log until it is elected, runs the
/// service until it is deposed, and follows again.
class member final : public node {
public:
  /// Throws `store::failure` if the node cannot join, as far as etcd can be asked now.
  member(std::shared_ptr<machine> host, std::shared_ptr<frontend> front,
         std::shared_ptr<store::damage_report> damage, const store::data_directory& data,
         std::shared_ptr<store::keyring> keys, config settings, const address& http,
         const std::optional<address>& caf);

  void start() override;
  void reload(reloadable_settings rules) override;
  void shut_down() override;

  [[nodiscard]] std::shared_ptr<const store::checkpoint> checkpoint() const override {
    return node_.checkpoint.load();
  }
  [[nodiscard]] bool is_peer(std::string_view secret) const override;

private:
  void run();
  void try_to_join();

  const config settings_;
  std::stop_source stopping_;
  rules_source rules_;
  node_state node_;
  presence presence_{*node_.host, node_.self, *node_.health, *node_.keys};
  machine::thread thread_;
};

} // namespace curfew::cluster
