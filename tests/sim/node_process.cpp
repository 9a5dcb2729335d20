#include "tests/sim/node_process.hpp"

#include "app/daemon/node/keys.hpp"
#include "store/backup/snapshot.hpp"
#include "tests/sim/log_service.hpp"

namespace curfew::sim {

using namespace std::chrono_literals;

void node_process::launch() {
  world_.fibers.start([self = shared_from_this()] {
    self->run_guarded([&] { self->run(); });
    self->leads_ = nullptr;
    self->has_exited_ = true;
  });
}

void node_process::run() {
  config settings;
  settings.cluster = {.advertise = {{setup_.url}}};
  const store::data_directory data{setup_.directory};
  const auto front = std::make_shared<frontend>(true);
  const auto keys = open_keyring(settings, data);
  cluster::member node{shared_from_this(), front, damage_, data, keys, settings, {}, {}};
  node.start();
  std::tie(member_, front_, keys_) = std::tuple{&node, front.get(), keys.get()};
  sleep_for(24h, stop_.get_token());
  std::tie(member_, front_, keys_) = std::tuple{nullptr, nullptr, nullptr};
  node.shut_down();
}

void node_process::run_guarded(const std::function<void()>& work) {
  try {
    work();
  } catch (const violation& found) {
    world_.broken = world_.broken.value_or(found.what());
  } catch (const std::exception& error) {
    if (!is_killed_)
      world_.broken = world_.broken.value_or(std::string{"no node gives up: "} + error.what());
  }
}

void node_process::kill() {
  is_killed_ = true;
  terminate();
}

std::string node_process::unfit() const {
  std::string word = "stopped";
  const auto note = [&](const v1::reply& status) {
    word = std::get<v1::status>(status).standby.value().unfit.value_or("");
  };
  if (front_ != nullptr)
    front_->dispatch(v1::get_status{}, {note});
  return word;
}

duration node_process::uptime() const {
  return 1h + world_.fibers.now() * setup_.rate / 1000;
}

cluster::machine::thread node_process::start(std::function<void(const std::stop_token&)> work) {
  const std::stop_source stop;
  const auto has_returned = std::make_shared<bool>();
  world_.fibers.start([this, work = std::move(work), token = stop.get_token(), has_returned] {
    run_guarded([&] { work(token); });
    *has_returned = true;
  });
  return {has_returned.get(), [&fibers = world_.fibers, stop, has_returned](const bool*) {
            stop.request_stop();
            fibers.wait(24h, [&] { return *has_returned; });
          }};
}

bool node_process::sleep_for(duration span, const std::stop_token& stop) {
  auto& fibers = world_.fibers;
  fibers.wait(span * 1000 / setup_.rate, [&] { return stop.stop_requested(); });
  while (!is_killed_ && fibers.now() < paused_until_)
    fibers.wait(paused_until_ - fibers.now(), [this] { return is_killed_; });
  return !stop.stop_requested();
}

id_bytes node_process::random_bits() {
  id_bytes bits{};
  std::ranges::generate(bits, [this] { return static_cast<std::uint8_t>(world_.random.any()); });
  return bits;
}

bool node_process::is_reachable() const {
  return !is_killed_ && world_.fibers.now() >= cut_off_until_;
}

bool node_process::travel(const std::stop_token& stop) {
  const bool is_slow = world_.loss && world_.random.one_in(*world_.loss);
  const std::chrono::microseconds delay{100 + world_.random.below(is_slow ? 500'000 : 15'000)};
  return sleep_for(delay, stop) && is_reachable() &&
         !(world_.loss && world_.random.one_in(*world_.loss));
}

store::etcd::connection node_process::connect(std::size_t first_endpoint, std::stop_token stop) {
  auto send = [this, stop = std::move(stop)](const auto& wanted) { return ask_etcd(wanted, stop); };
  return {{{"one", "two"}, {}, std::move(send), 1s, first_endpoint}, store::etcd::keyspace{"c"}};
}

store::etcd::client::response node_process::ask_etcd(const store::etcd::client::request& wanted,
                                                     const std::stop_token& stop) {
  if (is_killed_ || stop.stop_requested())
    return {0, "given up"};
  const auto is_up = [this] { return world_.fibers.now() >= world_.etcd_down_until; };
  // A renewal that came seconds after its sender's death would rightly pass for a sign of life.
  const bool may_be_late = world_.loss && !wanted.url.ends_with("/keepalive");
  if (may_be_late && is_up() && world_.random.one_in(*world_.loss)) {
    world_.late.emplace_back(wanted.url, wanted.body);
  } else if (travel(stop) && is_up()) {
    auto answer = world_.etcd().serve(wanted.url, wanted.body);
    if (travel(stop))
      return answer;
  }
  // A connection that is reset fails at once.
  sleep_for(world_.random.one_in(2) ? wanted.timeout : 0s, stop);
  return {0, "no answer"};
}

http::outgoing_result node_process::ask_peer(const http::outgoing_request& request,
                                             const std::stop_token& stop) {
  if (!travel(stop))
    return {.body = "no answer"};
  const auto& peer = *world_.processes.at(request.url.substr(0, request.url.find("/v1/")));
  const auto body = peer.serve_peer(request.url);
  if (!body || !travel(stop))
    return {.body = "no answer"};
  request.on_body(*body);
  return {.status = 200};
}

std::optional<std::string> node_process::serve_peer(const std::string& url) const {
  if (member_ == nullptr || !is_reachable() || world_.fibers.now() < paused_until_)
    return std::nullopt;
  if (url.ends_with("/keys"))
    return keys_->text();
  if (damage_->any())
    return std::nullopt;
  std::string whole;
  store::snapshot_source source{member_->checkpoint()};
  while (const auto piece = source.next())
    whole += *piece;
  return whole;
}

std::unique_ptr<running_service>
node_process::make_service(std::shared_ptr<frontend>, const reloadable_settings&,
                           const storage& stored, const std::shared_ptr<const store::keyring>&,
                           hosted_service::role played) {
  leads_ = played.leads;
  played.leads = [this] { return answers(); };
  return std::make_unique<log_service>(world_, *this, setup_.store, stored, std::move(played));
}

} // namespace curfew::sim
