#include "app/daemon.hpp"

#include "actors/gateway/gateway_actor.hpp"
#include "app/cluster/member.hpp"
#include "app/host.hpp"
#include "app/http/server.hpp"
#include "store/items/collection.hpp"
#include "store/log/segment_log.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/io/middleman.hpp>
#include <fmt/format.h>

#include <thread>

namespace curfew {
namespace {

struct system_config : caf::actor_system_config {
  explicit system_config(const curfew::config& daemon_config) {
    v1::configure(*this);
    if (daemon_config.caf)
      load<caf::io::middleman>();
    if (const auto timeout = daemon_config.connection_timeout)
      set("middleman.connection-timeout", caf::timespan{*timeout});
    // The default scheduler polls while it is idle.
    set("scheduler.policy", caf::atom("sharing"));
    // The HTTP server, the log and the archive have threads of their own.
    set("scheduler.max-threads", std::clamp(std::thread::hardware_concurrency() / 2, 1U, 8U));
    // By default an actor keeps its thread for as long as it has messages.
    set("scheduler.max-throughput", 256);
  }
};

storage open_storage(const store::data_directory& data, const config& settings) {
  if (data.cluster())
    throw std::runtime_error{
        fmt::format("data directory {} belongs to a cluster, and may lack its latest writes; "
                    "start it with its [cluster] settings",
                    data.path().string())};
  // In this order, so that both versions are checked before either part is changed.
  return {std::make_shared<store::segment_log>(data.log_path()),
          std::make_shared<store::checkpoint>(data.checkpoint_path(),
                                              settings.service.maintenance.bucket),
          std::make_shared<store::collection>(data.index_path())};
}

class single_node final : public node {
public:
  single_node(caf::actor_system& system, std::shared_ptr<reception> front,
              const store::data_directory& data, const config& settings)
      : service_{system, std::move(front), settings.service, settings.rules,
                 open_storage(data, settings)} {}

  void start() override { service_.start(); }
  void reload(rulebook rules) override { service_.reload(std::move(rules)); }

  void shut_down() override {
    if (!service_.shut_down())
      die("the log cannot commit, so the stop cannot be clean; nothing acknowledged is lost");
  }

private:
  hosted_service service_;
};

address publish(caf::actor_system& system, const v1::service_actor& gateway, const address& where) {
  const auto port = system.middleman().publish(gateway, where.port, where.host.c_str(), true);
  if (!port)
    throw std::runtime_error{fmt::format("cannot listen for CAF on {}: the address is in use or "
                                         "not available; choose another, or off, with --caf-listen",
                                         where.text())};
  return {where.host, *port};
}

} // namespace

// Each member outlives those below it.
struct daemon::parts {
  explicit parts(const config& settings)
      : data{settings.data_dir}, front{std::make_shared<reception>(settings.cluster.has_value())},
        http{settings.http, settings.heartbeat_interval}, caf_config{settings} {}

  store::data_directory data;
  std::shared_ptr<reception> front;
  http::server http;
  system_config caf_config;
  caf::actor_system system{caf_config};
  curfew::gateway gateway{system, front, die};
  std::optional<address> caf;
  std::unique_ptr<node> core;
};

daemon::daemon(const config& settings) : parts_{std::make_unique<parts>(settings)} {
  auto& [data, front, http, caf_config, system, gateway, caf, core] = *parts_;
  http::snapshot_supply snapshots;
  if (!settings.cluster)
    (core = std::make_unique<single_node>(system, front, data, settings))->start();
  if (settings.caf)
    caf = publish(system, gateway.handle(), *settings.caf);
  if (settings.cluster) {
    auto member =
        std::make_unique<cluster::member>(system, front, data, settings, http.local_address(), caf);
    snapshots = std::bind_front(&cluster::member::snapshot_for, member.get());
    (core = std::move(member))->start();
  }
  http.start({*front, std::move(snapshots)});
}

daemon::~daemon() {
  parts_->http.stop();
}

address daemon::http_address() const {
  return parts_->http.local_address();
}

std::optional<address> daemon::caf_address() const {
  return parts_->caf;
}

void daemon::reload(rulebook rules) {
  parts_->core->reload(std::move(rules));
}

void daemon::shut_down() {
  parts_->core->shut_down();
}

} // namespace curfew
