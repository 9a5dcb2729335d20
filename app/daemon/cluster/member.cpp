#include "app/daemon/cluster/member.hpp"

#include "app/daemon/cluster/joining.hpp"
#include "app/daemon/cluster/leader_term.hpp"
#include "app/daemon/cluster/log_trimmer.hpp"
#include "app/daemon/node/host.hpp"
#include "app/formats/text/printable.hpp"
#include "store/replica.hpp"

#include <openssl/crypto.h>

namespace curfew::cluster {
namespace {

using namespace std::chrono_literals;
using logging::level;

constexpr auto report_interval = 5s;
constexpr auto tidy_interval = 500ms;
constexpr auto watch_interval = 20ms;

store::etcd::node_info info_of(const config& whole, const address& http,
                               const std::optional<address>& caf) {
  const auto& settings = whole.cluster.value();
  const auto* scheme = whole.http.tls.certificate.empty() ? "http://" : "https://";
  store::etcd::node_info info{.url = settings.advertise ? settings.advertise->text
                                                        : scheme + http.text()};
  info.name = settings.node.value_or(info.url);
  if (caf)
    info.caf = settings.advertise_caf.value_or(caf->text());
  return info;
}

} // namespace

member::member(caf::actor_system& system, std::shared_ptr<frontend> front,
               const store::data_directory& data, config settings, const address& http,
               const std::optional<address>& caf)
    : system_{system}, front_{std::move(front)}, data_{data}, settings_{std::move(settings)},
      self_{info_of(settings_, http, caf)},
      etcd_{connect(cluster_, 0, stopping_.get_token()), store::etcd::keyspace{cluster_.name}},
      rules_{std::make_shared<const reloadable_settings>(settings_.rules)},
      checkpoint_{open_checkpoint(data, settings_.service.maintenance.bucket)} {
  try_to_join();
}

void member::start() {
  thread_ = std::jthread{[this](const std::stop_token& stop) {
    const std::stop_callback relay{stop, [this] { stopping_.request_stop(); }};
    try {
      run();
    } catch (const std::exception& error) {
      die(error.what());
    }
  }};
}

void member::reload(reloadable_settings rules) {
  rules_ = std::make_shared<const reloadable_settings>(std::move(rules));
}

void member::shut_down() {
  thread_.request_stop();
  thread_.join();
}

bool member::is_peer(std::string_view secret) const {
  const auto identity = identity_.load();
  return identity && secret.size() == identity->secret.size() &&
         CRYPTO_memcmp(secret.data(), identity->secret.data(), secret.size()) == 0;
}

void member::run() {
  while (!identity_.load() && sleep_for(250ms, stopping_.get_token()))
    try_to_join();
  while (!stopping_.stop_requested()) {
    auto local = open_replica();
    if (const auto won = follow(local))
      lead(std::move(local), *won);
    else
      local->write_checkpoint();
  }
}

void member::try_to_join() {
  with_etcd([this] {
    identity_ = std::make_shared<const store::etcd::cluster_identity>(
        join(etcd_, data_, checkpoint_.load()->read().progress()));
  });
}

void member::lead(std::unique_ptr<store::replica> local, const election& won) {
  const auto& [term, elected_at] = won;
  front_->set_leader(leader_address{self_.url, self_.caf}, true);
  local->write_checkpoint();
  std::stop_source cut_off;
  const auto log = std::make_shared<store::etcd::etcd_log>(
      connect(cluster_, etcd_.connection().endpoint(), cut_off.get_token()),
      store::etcd::keyspace{cluster_.name}, elected_at);
  // The service's own handles, by which its actors can be seen to have let go.
  auto base = std::make_shared<std::shared_ptr<store::checkpoint>>(checkpoint_.load());
  storage stored{log, {base, base->get()}, local->items()};
  const std::array<std::weak_ptr<void>, 2> in_use{std::exchange(base, nullptr), stored.items};
  local.reset();

  auto rules = rules_.load();
  std::optional<hosted_service> service{
      std::in_place,
      system_,
      front_,
      settings_.service,
      *rules,
      std::exchange(stored, {}),
      [term = term, log] { return term->holds() && !log->deposed(); },
      [term = term] { term->resign(); }};
  service->start();
  logging::write(level::info, "leading",
                 {{"node", self_.name}, {"term", std::to_string(elected_at)}});

  log_trimmer trimmer{etcd_, elected_at, cluster_.compact};
  bool deposed = false;
  for (auto next_trim = steady::now();
       !deposed && sleep_for(watch_interval, stopping_.get_token());) {
    if (const auto latest = rules_.load(); latest != rules)
      service->reload(*(rules = latest));
    if (steady::now() >= next_trim) {
      with_etcd([&, elected_at = elected_at] {
        deposed = !etcd_.leads(elected_at);
        report(log->checkpointed());
        trimmer.tidy(self_.name, *log);
      });
      next_trim = steady::now() + tidy_interval;
    }
    deposed = deposed || log->deposed() || term->is_lost();
  }
  if (deposed || !term->holds() || !service->shut_down())
    logging::write(level::warning, "deposed", {{"node", self_.name}});
  term->resign();
  cut_off.request_stop();
  service.reset();
  while (!std::ranges::all_of(in_use, &std::weak_ptr<void>::expired))
    std::this_thread::sleep_for(5ms);
}

bool member::with_etcd(const std::function<void()>& work) {
  try {
    work();
    if (std::exchange(unreachable_since_, std::nullopt))
      logging::write(level::info, "etcd answers again");
    return true;
  } catch (const store::etcd::unavailable& error) {
    if (!unreachable_since_ && !stopping_.stop_requested())
      logging::write(level::warning, "etcd does not answer", {{"cause", printable(error.what())}});
    unreachable_since_ = unreachable_since_.value_or(steady::now());
    return false;
  }
}

void member::report(log_index checkpointed) {
  if (checkpointed == self_.checkpointed && steady::now() - reported_at_ < report_interval)
    return;
  auto info = self_;
  info.checkpointed = checkpointed;
  etcd_.report(info);
  self_.checkpointed = checkpointed;
  reported_at_ = steady::now();
}

} // namespace curfew::cluster
