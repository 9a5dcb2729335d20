#include "app/daemon/cluster/machine.hpp"

#include "app/adapters/sleep.hpp"
#include "app/daemon/cluster/connect.hpp"

#include <thread>

namespace curfew::cluster {
namespace {

class real_machine final : public machine {
public:
  real_machine(caf::actor_system& system, const config& settings)
      : system_{system}, service_{settings.service}, cluster_{settings.cluster.value()} {}

  [[nodiscard]] wall_time wall() const override { return host_time{}.wall(); }
  [[nodiscard]] duration uptime() const override { return host_time{}.uptime(); }
  id_bytes random_bits() override { return curfew::random_bits(); }

  thread start(std::function<void(const std::stop_token&)> work) override {
    return std::make_shared<std::jthread>([work = std::move(work)](const std::stop_token& stop) {
      try {
        work(stop);
      } catch (const std::exception& error) {
        die(error.what());
      }
    });
  }

  bool sleep_for(duration span, const std::stop_token& stop) override {
    return curfew::sleep_for(span, stop);
  }

  store::etcd::connection connect(std::size_t first_endpoint, std::stop_token stop) override {
    return cluster::connect(cluster_, first_endpoint, std::move(stop));
  }

  http::outgoing_result ask_peer(const http::outgoing_request& request,
                                 const std::stop_token& stop) override {
    return http::sender{}.send(request, stop);
  }

  std::unique_ptr<running_service> make_service(std::shared_ptr<frontend> front,
                                                const reloadable_settings& rules,
                                                const storage& stored,
                                                const std::shared_ptr<const store::keyring>& keys,
                                                hosted_service::role played) override {
    return std::make_unique<hosted_service>(system_, std::move(front), service_, rules, stored,
                                            keys, std::move(played));
  }

private:
  caf::actor_system& system_;
  const service_settings service_;
  const cluster_settings cluster_;
};

} // namespace

std::shared_ptr<machine> host_machine(caf::actor_system& system, const config& settings) {
  return std::make_shared<real_machine>(system, settings);
}

} // namespace curfew::cluster
