#include "curfew/client.hpp"

#include "curfew/channel.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/io/middleman.hpp>
#include <caf/scoped_actor.hpp>

#include <condition_variable>
#include <deque>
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

/// Does what `remote_actor` does, but gives up on a port that accepts and then says nothing.
result<v1::service_actor> reach(caf::actor_system& system, const std::string& host,
                                std::uint16_t port, v1::milliseconds timeout) {
  v1::service_actor service;
  std::string failure = "it does not offer this client's messages";
  const caf::scoped_actor self{system};
  self->request(system.middleman().actor_handle(), timeout, caf::connect_atom::value, host, port)
      .receive(
          [&](const caf::node_id&, caf::strong_actor_ptr& actor,
              const std::set<std::string>& signatures) {
            if (actor && system.assignable<v1::service_actor>(signatures))
              service = caf::actor_cast<v1::service_actor>(std::move(actor));
          },
          [&](const caf::error& error) {
            failure = error == caf::sec::request_timeout ? "no CAF handshake came from that port"
                                                         : "nothing answers in CAF 0.17 there";
          });
  if (service)
    return service;
  return v1::problem{.code = "unreachable",
                     .detail = "cannot reach a daemon at " + host + ':' + std::to_string(port) +
                               ": " + failure};
}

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
  std::optional<channel> link;
};

result<client> client::connect(const std::string& host, std::uint16_t port,
                               v1::milliseconds timeout) {
  auto made = std::make_unique<parts>();
  made->timeout = timeout;
  auto service = reach(made->system, host, port, timeout);
  if (!service)
    return service.problem();
  made->link.emplace(made->system, std::move(*service),
                     [target = made.get()](v1::notice notice) { target->keep(std::move(notice)); });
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
