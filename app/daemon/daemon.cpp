#include "app/daemon/daemon.hpp"

#include "actors/gateway/gateway_actor.hpp"
#include "app/daemon/cluster/member.hpp"
#include "app/daemon/damage_alarm.hpp"
#include "app/daemon/node/host.hpp"
#include "app/daemon/node/keys.hpp"
#include "app/daemon/node/scrubber.hpp"
#include "app/servers/caf/guard.hpp"
#include "app/servers/caf/inner_socket.hpp"
#include "app/servers/e2b/handler.hpp"
#include "app/servers/http/server.hpp"
#include "app/servers/preview/handler.hpp"
#include "store/items/collection.hpp"
#include "store/log/segment_log.hpp"

#include <boost/url/url_view.hpp>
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
    if (daemon_config.opens_caf_port())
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

storage open_storage(const store::data_directory& data, const config& settings,
                     const std::shared_ptr<store::damage_report>& damage) {
  if (data.cluster())
    throw std::runtime_error{
        fmt::format("data directory {} belongs to a cluster, and may lack its latest writes; "
                    "start it with its [cluster] settings, or use curfew recover",
                    data.path().string())};
  // In this order, so that both versions are checked before either part is changed.
  return {std::make_shared<store::segment_log>(data.log_path()),
          std::make_shared<store::checkpoint>(data.checkpoint_path(),
                                              settings.service.maintenance.bucket, damage),
          std::make_shared<store::collection>(data.index_path())};
}

std::shared_ptr<store::keyring> with_a_key(std::shared_ptr<store::keyring> keys) {
  keys->ensure_key();
  return keys;
}

class single_node final : public node {
public:
  single_node(caf::actor_system& system, std::shared_ptr<frontend> front,
              const std::shared_ptr<store::damage_report>& damage,
              const store::data_directory& data, const std::shared_ptr<store::keyring>& keys,
              const config& settings)
      : single_node{system, std::move(front), settings, open_storage(data, settings, damage),
                    keys} {}

  void start() override { service_.start(); }
  void reload(reloadable_settings rules) override { service_.reload(std::move(rules)); }

  void shut_down() override {
    if (!service_.shut_down())
      die("the log cannot commit, so the stop cannot be clean; nothing acknowledged is lost");
  }

  [[nodiscard]] std::shared_ptr<const store::checkpoint> checkpoint() const override {
    return checkpoint_;
  }
  [[nodiscard]] bool is_peer(std::string_view) const override { return false; }

private:
  single_node(caf::actor_system& system, std::shared_ptr<frontend> front, const config& settings,
              const storage& stored, const std::shared_ptr<store::keyring>& keys)
      : checkpoint_{stored.checkpoint},
        service_{
            system, std::move(front), settings.service, settings.rules, stored, with_a_key(keys),
            {}} {}

  std::shared_ptr<const store::checkpoint> checkpoint_;
  hosted_service service_;
};

std::vector<egress::listener> listeners_of_etcd(const config& settings) {
  constexpr std::uint16_t usual_peer_port = 2380;
  std::vector<egress::listener> all;
  for (const auto& text : settings.cluster.value_or(cluster_settings{}).etcd.urls) {
    const boost::urls::url_view url{text};
    const std::uint16_t of_scheme = url.scheme() == "https" ? 443 : 80;
    all.push_back({url.host_address(), url.has_port() ? url.port_number() : of_scheme});
    all.push_back({url.host_address(), usual_peer_port});
  }
  return all;
}

/// Another listener has the limits of the API's, and one thread.
http::settings with_place(http::settings limits, const auto& listener) {
  limits.listen = listener.listen.value();
  limits.tls = listener.tls;
  limits.threads = 1;
  return limits;
}

} // namespace

// Each member outlives those below it.
struct daemon::parts {
  explicit parts(const config& settings)
      : data{settings.data_dir}, keys{open_keyring(settings, data)},
        front{std::make_shared<frontend>(settings.cluster.has_value())},
        tokens{std::make_shared<const std::vector<token>>(settings.tokens)},
        rules{std::make_shared<const reloadable_settings>(settings.rules)},
        caf_port_number{settings.caf.value_or(address{}).port},
        http{{"HTTP", "--listen"}, settings.http, clients}, caf_config{settings} {
    if (settings.preview.listen)
      previews.emplace(http::listener_role{"previews", "preview.listen", 3},
                       with_place(settings.http, settings.preview), clients);
    if (settings.e2b.listen)
      e2b.emplace(http::listener_role{"E2B", "e2b.listen", 3},
                  with_place(settings.http, settings.e2b), clients);
  }

  /// With the ports that the listeners have really got.
  [[nodiscard]] config completed(config settings) const {
    if (previews)
      settings.service.previews = settings.preview.origin_at(previews->local_address().port);
    auto known = listeners_of_etcd(settings);
    for (const auto* server : {&http, previews ? &*previews : nullptr, e2b ? &*e2b : nullptr})
      if (server != nullptr)
        known.push_back({"", server->local_address().port});
    settings.service.listeners = [this, known] {
      auto all = known;
      all.push_back({"", caf_port_number});
      return all;
    };
    return settings;
  }

  void end_revoked() {
    http.end_revoked();
    if (e2b)
      e2b->end_revoked();
    if (previews)
      previews->end_revoked();
  }

  store::data_directory data;
  std::shared_ptr<store::keyring> keys;
  std::shared_ptr<frontend> front;
  std::atomic<std::shared_ptr<const std::vector<token>>> tokens;
  std::atomic<std::shared_ptr<const reloadable_settings>> rules;
  const http::backend target{*front,
                             tokens,
                             rules,
                             [this] { return core->checkpoint(); },
                             [this](std::string_view secret) { return core->is_peer(secret); },
                             *keys};
  /// That listener opens after the service has started.
  std::atomic<std::uint16_t> caf_port_number;
  net::client_budget clients;
  http::server http;
  std::optional<http::server> previews;
  std::optional<http::server> e2b;
  system_config caf_config;
  caf::actor_system system{caf_config};
  curfew::gateway gateway{system, front, die};
  std::optional<caf_port::inner_socket> inner;
  std::optional<caf_port::guard> guard;
  damage_alarm damage{front->metrics()};
  std::unique_ptr<node> core;
  std::optional<curfew::scrubber> scrubber;
};

daemon::daemon(const config& given) : parts_{std::make_unique<parts>(given)} {
  auto& all = *parts_;
  const auto settings = all.completed(given);
  if (!settings.cluster)
    (all.core = std::make_unique<single_node>(all.system, all.front, all.damage.report(), all.data,
                                              all.keys, settings))
        ->start();
  if (settings.opens_caf_port()) {
    const auto& published = all.gateway.handle();
    all.inner.emplace(all.system, published, all.data.path());
    all.guard.emplace(*settings.caf, settings.caf_tls, all.inner->path(), published.id(),
                      all.clients);
    all.caf_port_number = all.guard->local_address().port;
  }
  if (settings.cluster)
    (all.core = std::make_unique<cluster::member>(
         cluster::host_machine(all.system, settings), all.front, all.damage.report(), all.data,
         all.keys, settings, http_address(), caf_address()))
        ->start();
  all.damage.daemon_is_up();
  all.scrubber.emplace([&all] { return all.core->checkpoint(); }, settings.verify_interval,
                       [&all] { all.front->metrics()->store.verified.add(); });
  all.front->watch_keys([&all] { all.end_revoked(); });
  all.http.start(all.target, make_api_handler(all.target));
  if (all.e2b)
    all.e2b->start(all.target,
                   e2b::make_handler(all.target, settings.service.previews,
                                     settings.e2b.tls.certificate.empty() ? "http" : "https"));
  if (all.previews)
    all.previews->start(
        all.target, preview::make_handler(all.target, settings.service.previews.value().scheme));
}

daemon::~daemon() {
  parts_->front->watch_keys({});
  if (parts_->previews)
    parts_->previews->stop();
  if (parts_->e2b)
    parts_->e2b->stop();
  parts_->http.stop();
  parts_->scrubber.reset();
  parts_->core.reset();
  // CAF waits for every actor, and that of an ended session lives until its last alarm.
  parts_->system.clock().cancel_all();
}

address daemon::http_address() const {
  return parts_->http.local_address();
}

std::optional<address> daemon::caf_address() const {
  return parts_->guard ? std::optional{parts_->guard->local_address()} : std::nullopt;
}

std::optional<address> daemon::preview_address() const {
  return parts_->previews ? std::optional{parts_->previews->local_address()} : std::nullopt;
}

std::optional<address> daemon::e2b_address() const {
  return parts_->e2b ? std::optional{parts_->e2b->local_address()} : std::nullopt;
}

void daemon::reload(const config& settings) {
  if (!settings.opens_caf_port())
    parts_->guard.reset();
  parts_->tokens = std::make_shared<const std::vector<token>>(settings.tokens);
  parts_->rules = std::make_shared<const reloadable_settings>(settings.rules);
  parts_->core->reload(settings.rules);
  parts_->end_revoked();
}

void daemon::shut_down() {
  parts_->core->shut_down();
}

} // namespace curfew
