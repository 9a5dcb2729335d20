#pragma once

#include "app/daemon/cluster/member.hpp"
#include "tests/sim/cluster_world.hpp"

namespace curfew::sim {

/// One run of the daemon's `member`, on a real data directory. Its threads are fibers, its clock
/// has a rate of its own, and its service only writes to the log.
class node_process final : public cluster::machine,
                           public std::enable_shared_from_this<node_process> {
public:
  struct setup {
    std::string url;
    std::filesystem::path directory;
    /// The model's number for what that holds.
    std::uint64_t store = 0;
    /// Of its clock, in thousandths.
    std::int64_t rate = 1000;
  };

  node_process(cluster_world& world, setup given) : world_{world}, setup_{std::move(given)} {}

  void launch();
  /// As SIGTERM does.
  void terminate() { stop_.request_stop(); }
  /// Nothing that it does from now on is heard. It still writes to its directory until it exits.
  void kill();
  /// As SIGSTOP and SIGCONT do.
  void pause(duration span) { paused_until_ = world_.fibers.now() + span; }
  void cut_off(duration span) { cut_off_until_ = world_.fibers.now() + span; }
  /// As the scrubber does.
  void report_damage() { damage_->note("a row is damaged"); }

  [[nodiscard]] bool is_killed() const { return is_killed_; }
  [[nodiscard]] bool has_exited() const { return has_exited_; }
  /// Whether its service may answer a request now.
  [[nodiscard]] bool answers() const { return !is_killed_ && leads_ && leads_(); }
  /// Why it could not lead, as its status says, or else empty.
  [[nodiscard]] std::string unfit() const;

  [[nodiscard]] wall_time wall() const override { return virtual_time::start + uptime(); }
  [[nodiscard]] duration uptime() const override;
  [[nodiscard]] thread start(std::function<void(const std::stop_token&)> work) override;
  bool sleep_for(duration span, const std::stop_token& stop) override;
  id_bytes random_bits() override;
  store::etcd::connection connect(std::size_t first_endpoint, std::stop_token stop) override;
  http::outgoing_result ask_peer(const http::outgoing_request& request,
                                 const std::stop_token& stop) override;
  std::unique_ptr<running_service> make_service(std::shared_ptr<frontend> front,
                                                const reloadable_settings& rules,
                                                const storage& stored,
                                                const std::shared_ptr<const store::keyring>& keys,
                                                hosted_service::role played) override;

private:
  void run();
  void run_guarded(const std::function<void()>& work);
  /// Lets a message travel. False if it does not arrive.
  bool travel(const std::stop_token& stop);
  [[nodiscard]] bool is_reachable() const;
  store::etcd::client::response ask_etcd(const store::etcd::client::request& wanted,
                                         const std::stop_token& stop);
  /// Nothing if it refuses.
  [[nodiscard]] std::optional<std::string> serve_peer(const std::string& url) const;

  cluster_world& world_;
  const setup setup_;
  const std::shared_ptr<store::damage_report> damage_ = std::make_shared<store::damage_report>();
  std::stop_source stop_;
  std::function<bool()> leads_;
  // These three are set while it takes requests.
  const cluster::member* member_ = nullptr;
  frontend* front_ = nullptr;
  const store::keyring* keys_ = nullptr;
  duration paused_until_{};
  duration cut_off_until_{};
  bool is_killed_ = false;
  bool has_exited_ = false;
};

} // namespace curfew::sim
