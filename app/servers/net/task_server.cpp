#include "app/servers/net/task_server.hpp"

namespace curfew::net {
namespace {

/// The client's, and a pair that leads to a sandbox.
constexpr std::int64_t descriptors_per_client = 3;

} // namespace

task_server::task_server(const place& where, http::settings limits, descriptor_budget& descriptors)
    : descriptors_{descriptors}, limits_{std::move(limits)}, tls_{make_tls_context(where.tls)},
      port_{io_, where.listen, where.protocol, where.key} {}

void task_server::start(service serve) {
  serve_ = std::move(serve);
  const auto has_room = [this] {
    return connections_ < limits_.max_connections && descriptors_.has(descriptors_per_client);
  };
  port_.accept(has_room, [this](socket accepted) {
    ++connections_;
    descriptors_.take(descriptors_per_client);
    const auto client =
        std::make_shared<peer>(std::make_unique<wire>(std::move(accepted), tls_), limits_);
    // A task ends by throwing once its client has gone.
    asio::co_spawn(io_, keep(client), [this, client](const std::exception_ptr&) {
      client->close();
      --connections_;
      descriptors_.give_back(descriptors_per_client);
    });
  });
  thread_ = std::thread{[this] { io_.run(); }};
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
