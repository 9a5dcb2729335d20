#include "app/servers/net/task_server.hpp"

namespace curfew::net {
namespace {

/// The client's, and a pair that leads to a sandbox.
constexpr std::int64_t descriptors_per_client = 3;

} // namespace

task_server::task_server(const place& where, http::settings limits, client_budget& clients)
    : name_{where.protocol}, clients_{clients}, limits_{std::move(limits)},
      tls_{make_tls_context(where.tls)}, port_{io_, where.listen, where.protocol, where.key} {}

void task_server::start(service serve) {
  serve_ = std::move(serve);
  port_.accept([this] { return clients_.has_room(demand()); },
               [this](socket accepted) { take(std::move(accepted)); });
  thread_ = std::thread{[this] { io_.run(); }};
}

client_budget::demand task_server::demand() const {
  return {name_, descriptors_per_client, connections_.size() >= limits_.max_connections};
}

void task_server::take(socket accepted) {
  if (!clients_.make_room(demand()))
    return;
  clients_.take(descriptors_per_client);
  const auto client =
      std::make_shared<peer>(std::make_unique<wire>(std::move(accepted), tls_), limits_);
  connections_.insert(client);
  client->anonymous = clients_.enter(name_, [this, weak = std::weak_ptr{client}] {
    asio::post(io_, [weak] {
      if (const auto evicted = weak.lock(); evicted && evicted->anonymous)
        evicted->close();
    });
  });
  // A task ends by throwing once its client has gone.
  asio::co_spawn(io_, keep(client), [this, client](const std::exception_ptr&) {
    client->close();
    client->anonymous.reset();
    connections_.erase(client);
    clients_.give_back(descriptors_per_client);
  });
}

void task_server::end_revoked(std::shared_ptr<const std::vector<token>> tokens) {
  asio::post(io_, [this, tokens = std::move(tokens)] {
    for (const auto& client : connections_)
      client->close_if_revoked(*tokens);
  });
}

void task_server::stop() {
  io_.stop();
  if (thread_.joinable())
    thread_.join();
}

task<> task_server::keep(std::shared_ptr<peer> client) {
  client->hurry(client->time_for(0));
  co_await client->shake_hands();
  co_await serve_(client);
  client->stop_sending();
  client->hurry(client->time_for(0));
  for (;; client->input.clear())
    co_await client->read();
}

} // namespace curfew::net
