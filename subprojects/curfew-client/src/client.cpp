#include "curfew/client.hpp"

#include "router.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/io/middleman.hpp>

#include <condition_variable>
#include <deque>
#include <fstream>
#include <future>
#include <mutex>

namespace curfew {
namespace {

struct client_config : caf::actor_system_config {
  client_config() {
    v1::configure(*this);
    load<caf::io::middleman>();
    set("middleman.connection-timeout", caf::timespan{std::chrono::seconds{30}});
    // The default scheduler polls while it is idle.
    set("scheduler.policy", caf::atom("sharing"));
    set("scheduler.max-threads", 1);
  }
};

} // namespace

struct client::parts {
  void keep(v1::notice notice) {
    const std::lock_guard lock{mutex};
    if (notices.size() == max_waiting_notices)
      notices.pop_front();
    notices.push_back(std::move(notice));
    noticed.notify_one();
  }

  v1::milliseconds timeout{};
  std::mutex mutex;
  std::condition_variable noticed;
  std::deque<v1::notice> notices;
  // Last, so that the actor has stopped before what it writes to is destroyed.
  client_config config;
  caf::actor_system system{config};
  std::optional<router> link;
};

result<client> client::connect(const std::string& host, std::uint16_t port,
                               v1::milliseconds timeout) {
  return connect(std::vector{endpoint{host, port}}, timeout);
}

result<client> client::connect(std::vector<endpoint> nodes, v1::milliseconds timeout,
                               const std::optional<credentials>& tls) {
  if (tls)
    for (const auto& file : {tls->certificate, tls->key, tls->ca})
      if (!std::ifstream{file})
        return v1::problem{.code = "unreachable", .detail = "cannot read \"" + file + "\" for TLS"};
  auto made = std::make_unique<parts>();
  made->timeout = timeout;
  made->link.emplace(made->system, std::move(nodes), tls, timeout,
                     [target = made.get()](v1::notice notice) { target->keep(std::move(notice)); });
  if (auto failure = made->link->connect())
    return std::move(*failure);
  return client{std::move(made)};
}

client::client(std::unique_ptr<parts> connected) : parts_{std::move(connected)} {}
client::client(client&&) noexcept = default;
client& client::operator=(client&&) noexcept = default;
client::~client() = default;

void client::send(v1::request request, std::function<void(v1::reply)> on_reply) {
  parts_->link->send(std::move(request), std::move(on_reply));
}

v1::reply client::exchange(v1::request request) {
  auto promise = std::make_shared<std::promise<v1::reply>>();
  auto future = promise->get_future();
  send(std::move(request), [promise](v1::reply reply) { promise->set_value(std::move(reply)); });
  if (future.wait_for(parts_->timeout) == std::future_status::ready)
    return future.get();
  parts_->link->suspect();
  return v1::problem{.code = "timed_out",
                     .detail =
                         "no answer within " + std::to_string(parts_->timeout.count()) + " ms"};
}

std::optional<v1::notice> client::next_notice(v1::milliseconds wait) {
  std::unique_lock lock{parts_->mutex};
  if (!parts_->noticed.wait_for(lock, wait, [this] { return !parts_->notices.empty(); }))
    return std::nullopt;
  auto oldest = std::move(parts_->notices.front());
  parts_->notices.pop_front();
  return oldest;
}

} // namespace curfew
