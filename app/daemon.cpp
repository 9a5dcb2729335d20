#include "app/daemon.hpp"

#include "actors/context.hpp"
#include "actors/service.hpp"
#include "app/hooks/runner.hpp"
#include "app/http/server.hpp"
#include "store/checkpoint/checkpoint.hpp"
#include "store/data_directory.hpp"
#include "store/log/segment_log.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/io/middleman.hpp>
#include <fmt/format.h>

#include <sys/random.h>

#include <future>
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

[[noreturn]] void die(std::string_view cause) {
  logging::write(logging::level::error, "cannot go on", {{"cause", cause}});
  // No clean-up: it would write and sync again.
  std::_Exit(EXIT_FAILURE);
}

id_bytes random_bits() {
  id_bytes bits{};
  if (::getrandom(bits.data(), bits.size(), 0) != static_cast<ssize_t>(bits.size()))
    die("the kernel gives no random bytes");
  return bits;
}

service open_service(caf::actor_system& system, const store::data_directory& data,
                     const config& settings, std::shared_ptr<remover> hooks,
                     std::shared_ptr<container_engine> containers) {
  // In this order, so that both versions are checked before either part is changed.
  auto log = std::make_shared<store::segment_log>(data.log_path());
  auto checkpoint = std::make_shared<store::checkpoint>(data.checkpoint_path(),
                                                        settings.service.maintenance.bucket);
  return {
      system,
      {std::make_shared<host_time>(), random_bits, die, std::move(hooks), std::move(containers)},
      settings.service,
      settings.rules,
      std::move(log),
      std::move(checkpoint),
      data.index_path()};
}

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
      : data{settings.data_dir}, http{settings.http, settings.heartbeat_interval},
        caf_config{settings}, core{open_service(system, data, settings, hooks, containers)} {}

  store::data_directory data;
  http::server http;
  system_config caf_config;
  caf::actor_system system{caf_config};
  std::shared_ptr<engine::docker_engine> containers = std::make_shared<engine::docker_engine>();
  std::shared_ptr<hooks::runner> hooks = std::make_shared<hooks::runner>(containers);
  service core;
  std::optional<address> caf;
};

daemon::daemon(const config& settings) : parts_{std::make_unique<parts>(settings)} {
  if (settings.caf)
    parts_->caf = publish(parts_->system, parts_->core.internals().gateway, *settings.caf);
  parts_->core.start();
  parts_->http.start(parts_->core);
}

daemon::~daemon() {
  parts_->containers->stop();
  parts_->hooks->stop();
  parts_->http.stop();
}

address daemon::http_address() const {
  return parts_->http.local_address();
}

std::optional<address> daemon::caf_address() const {
  return parts_->caf;
}

void daemon::reload(rulebook rules) {
  parts_->core.reload(std::move(rules));
}

void daemon::shut_down() {
  const auto done = std::make_shared<std::promise<void>>();
  auto finished = done->get_future();
  parts_->core.shut_down([done] { done->set_value(); });
  constexpr int max_stalled_seconds = 5;
  for (int stalled = 0; finished.wait_for(std::chrono::seconds{1}) != std::future_status::ready;) {
    stalled = parts_->core.log_stalled() ? stalled + 1 : 0;
    if (stalled >= max_stalled_seconds)
      die("the log cannot commit, so the stop cannot be clean; nothing acknowledged is lost");
  }
}

} // namespace curfew
