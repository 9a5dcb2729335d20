#pragma once

#include "actors/dispatch/frontend.hpp"
#include "app/config/config.hpp"
#include "app/daemon/node/node.hpp"
#include "store/data_directory.hpp"
#include "store/etcd/registry.hpp"

#include <mutex>
#include <thread>

namespace caf {
class actor_system;
} // namespace caf

namespace curfew::store {
class checkpoint;
class replica;
} // namespace curfew::store

namespace curfew::cluster {

class leader_term;

/// One node of a cluster. On a thread of its own it follows the log until it is elected, runs the
/// service until it is deposed, and follows again.
class member final : public node {
public:
  /// Throws `store::failure` if the directory cannot join, as far as etcd can be asked now.
  member(caf::actor_system& system, std::shared_ptr<frontend> front,
         const store::data_directory& data, config settings, const address& http,
         const std::optional<address>& caf);

  void start() override;
  void reload(reloadable_settings rules) override;
  void shut_down() override;

  [[nodiscard]] std::shared_ptr<const store::checkpoint> checkpoint() const override {
    return checkpoint_.load();
  }
  [[nodiscard]] bool is_peer(std::string_view secret) const override;

private:
  using steady = std::chrono::steady_clock;

  struct election {
    std::shared_ptr<leader_term> term;
    store::etcd::revision elected_at = 0;
  };

  void run();
  void try_to_join();

  // As a standby:
  std::optional<election> follow(std::unique_ptr<store::replica>& local);
  bool keep_up(std::unique_ptr<store::replica>& local, std::optional<election>& won);
  void tend(store::replica& local);
  void close_gap(std::unique_ptr<store::replica>& local);
  std::optional<election> campaign(log_index applied);
  [[nodiscard]] std::unique_ptr<store::replica> open_replica() const;

  void lead(std::unique_ptr<store::replica> local, const election& won);

  /// Does work with etcd, and logs when that becomes impossible or possible again.
  bool with_etcd(const std::function<void()>& work);
  void report(log_index checkpointed);

  caf::actor_system& system_;
  std::shared_ptr<frontend> front_;
  const store::data_directory& data_;
  const config settings_;
  const cluster_settings& cluster_{*settings_.cluster};
  store::etcd::node_info self_;
  std::stop_source stopping_;
  store::etcd::registry etcd_;
  std::atomic<std::shared_ptr<const reloadable_settings>> rules_;
  std::atomic<std::shared_ptr<store::checkpoint>> checkpoint_;
  std::atomic<std::shared_ptr<const store::etcd::cluster_identity>> identity_;
  std::optional<steady::time_point> unreachable_since_;
  steady::time_point reported_at_;
  steady::time_point checkpointed_at_;
  std::jthread thread_;
};

} // namespace curfew::cluster
