#include "actors/gateway/gateway_actor.hpp"

#include "actors/dispatch/dispatch.hpp"
#include "actors/spawn.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

class client_actor final : public connection {
public:
  explicit client_actor(caf::actor client) : client_{std::move(client)} {}

  void notify(const v1::notice& notice) override { caf::anon_send(client_, notice); }

private:
  caf::actor client_;
};

caf::message to_message(v1::problem refusal) {
  return caf::make_message(v1::to_error(std::move(refusal)));
}

caf::message to_message(auto reply) {
  return caf::make_message(std::move(reply));
}

class gateway_state {
public:
  gateway_state(v1::service_actor::pointer self, context_ptr shared)
      : self_{self}, context_{std::move(shared)} {}

  v1::service_actor::behavior_type make_behavior() {
    self_->set_down_handler([this](const caf::down_msg& down) { forget(down.source); });
    // A client's errors, and its exit if it links to this actor, must not take the service down.
    self_->set_error_handler([](const caf::error&) {});
    self_->set_exit_handler([this](const caf::exit_msg& exit) {
      if (exit.source == self_->address() && context_->draining) // As anon_send_exit sets it.
        self_->quit(caf::exit_reason::user_shutdown);
    });
    return handlers(std::type_identity<v1::request>{});
  }

private:
  template <class... Requests>
  v1::service_actor::behavior_type handlers(std::type_identity<std::variant<Requests...>>) {
    return {[this](Requests& request) {
      serve(std::move(request));
      return caf::delegated<v1::reply_to<Requests>>{};
    }...};
  }

  void serve(v1::request request) {
    const auto& message = *self_->current_mailbox_element();
    // A response promise may only be kept by its own actor, and answers come from other threads.
    caller from{[self = caf::strong_actor_ptr{self_->ctrl()}, client = message.sender,
                 id = message.mid.response_id()](v1::reply reply) {
      if (client)
        client->enqueue(self, id,
                        std::visit([](auto& body) { return to_message(std::move(body)); }, reply),
                        nullptr);
    }};
    if (message.sender && std::holds_alternative<v1::create_session>(request))
      from.connection = connection_to(message.sender);
    dispatch(context_, std::move(request), std::move(from));
  }

  std::shared_ptr<connection> connection_to(const caf::strong_actor_ptr& client) {
    auto& known = clients_[caf::actor_cast<caf::actor_addr>(client)];
    if (!known) {
      known = std::make_shared<client_actor>(caf::actor_cast<caf::actor>(client));
      self_->monitor(client);
    }
    return known;
  }

  void forget(const caf::actor_addr& client) {
    if (const auto gone = clients_.extract(client))
      context_->directory.close(*gone.mapped());
  }

  v1::service_actor::pointer self_;
  context_ptr context_;
  std::unordered_map<caf::actor_addr, std::shared_ptr<connection>> clients_;
};

} // namespace

v1::service_actor spawn_gateway(caf::actor_system& system, const context_ptr& shared) {
  return spawn_vital<v1::service_actor, gateway_state>(system, shared);
}

} // namespace curfew
