#include "app/daemon/cluster/member.hpp"

#include "app/daemon/cluster/joining.hpp"

#include <openssl/crypto.h>

namespace curfew::cluster {
namespace {

store::etcd::node_info info_of(const config& whole, const store::data_directory& data,
                               const address& http, const std::optional<address>& caf) {
  const auto& settings = whole.cluster.value();
  const auto* scheme = whole.http.tls.certificate.empty() ? "http://" : "https://";
  store::etcd::node_info info{.url = settings.advertise ? settings.advertise->text
                                                        : scheme + http.text(),
                              .lock_id = data.lock_id()};
  info.name = settings.node.value_or(info.url);
  if (caf)
    info.caf = settings.advertise_caf.value_or(caf->text());
  return info;
}

} // namespace

member::member(std::shared_ptr<machine> host, std::shared_ptr<frontend> front,
               std::shared_ptr<store::damage_report> damage, const store::data_directory& data,
               std::shared_ptr<store::keyring> keys, config settings, const address& http,
               const std::optional<address>& caf)
    : settings_{std::move(settings)},
      rules_{std::make_shared<const reloadable_settings>(settings_.rules)},
      node_{std::move(host),
            settings_,
            data,
            info_of(settings_, data, http, caf),
            stopping_.get_token(),
            std::move(front),
            std::move(damage),
            std::move(keys)} {
  node_.checkpoint = open_checkpoint(data, settings_.service.maintenance.bucket, node_.damage);
  node_.front->watch_cluster(
      [known = node_.health, host = node_.host] { return known->standing(host->uptime()); });
  try_to_join();
}

void member::start() {
  thread_ = node_.host->start([this](const std::stop_token& stop) {
    const std::stop_callback relay{stop, [this] { stopping_.request_stop(); }};
    run();
  });
}

void member::reload(reloadable_settings rules) {
  rules_ = std::make_shared<const reloadable_settings>(std::move(rules));
}

void member::shut_down() {
  thread_.reset();
  presence_.leave();
}

bool member::is_peer(std::string_view secret) const {
  const auto identity = node_.identity.load();
  return identity && secret.size() == identity->secret.size() &&
         CRYPTO_memcmp(secret.data(), identity->secret.data(), secret.size()) == 0;
}

void member::run() {
  while (!node_.identity.load() &&
         node_.host->sleep_for(std::chrono::milliseconds{250}, node_.stop))
    try_to_join();
  if (!node_.identity.load())
    return;
  presence_.start(node_.etcd.etcd.endpoint());
  while (!node_.stop.stop_requested())
    if (auto won = standby{node_}.follow())
      lead(node_, std::move(*won), rules_);
}

void member::try_to_join() {
  node_.with_etcd([this] {
    const auto stored = node_.checkpoint.load();
    const auto own = stored ? stored->read().progress() : store::progress{};
    node_.health->change([&](health::facts& known) { known.checkpointed = own.applied; });
    node_.identity = std::make_shared<const store::etcd::cluster_identity>(
        join(node_, own, [&] { presence_.claim(node_.etcd, node_.stop); }));
  });
}

} // namespace curfew::cluster
