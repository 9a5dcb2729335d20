#include "app/cli/script/remote_stage.hpp"

#include "app/cli/script/subscriber.hpp"
#include "messages/v1/service_actor.hpp"

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/io/middleman.hpp>

#include <thread>

namespace curfew::script {

struct remote_stage::subscribers {
  struct networked : caf::actor_system_config {
    networked() {
      v1::configure(*this);
      load<caf::io::middleman>();
      set("scheduler.policy", caf::atom("sharing"));
    }
  };

  networked config;
  caf::actor_system system{config};
  std::map<std::string, subscriber> by_client;
};

remote_stage::remote_stage(address daemon) : daemon_{std::move(daemon)} {}

remote_stage::~remote_stage() = default;

void remote_stage::send(const std::string& client, v1::request request, reply_handler on_reply) {
  connected(client).send(std::move(request), std::move(on_reply));
}

std::optional<v1::notice> remote_stage::next_notice(const std::string& client, duration wait) {
  return connected(client).next_notice(std::chrono::ceil<v1::milliseconds>(wait));
}

void remote_stage::follow(const std::string& client, const v1::feed_request& request,
                          reply_handler on_reply) {
  // The client finds out whether a daemon is there, and unlike CAF it gives up in time.
  connected(client);
  if (!subscribers_)
    subscribers_ = std::make_unique<subscribers>();
  auto& [config, system, by_client] = *subscribers_;
  const auto service =
      system.middleman().remote_actor<v1::service_actor>(daemon_.host, daemon_.port);
  if (!service)
    return on_reply(v1::to_problem(service.error()));
  by_client.try_emplace(client, system, caf::actor_cast<caf::actor>(*service))
      .first->second.send(request, std::move(on_reply));
}

std::optional<feed_entry> remote_stage::next_event(const std::string& client, duration wait) {
  return subscribers_ && subscribers_->by_client.contains(client)
             ? subscribers_->by_client.at(client).next(wait)
             : std::nullopt;
}

void remote_stage::disconnect(const std::string& client) {
  clients_.erase(client);
  if (subscribers_)
    subscribers_->by_client.erase(client);
}

void remote_stage::advance(duration span) {
  std::this_thread::sleep_for(span);
}

client& remote_stage::connected(const std::string& name) {
  if (const auto found = clients_.find(name); found != clients_.end())
    return found->second;
  auto made =
      client::connect(daemon_.host, daemon_.port, std::chrono::ceil<v1::milliseconds>(timeout()));
  if (!made)
    throw std::runtime_error{made.problem().detail};
  return clients_.emplace(name, *std::move(made)).first->second;
}

} // namespace curfew::script
