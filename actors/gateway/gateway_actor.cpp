#include "actors/gateway/gateway_actor.hpp"

#include "actors/gateway/subscription_actor.hpp"
#include "actors/runtime/spawn.hpp"
#include "messages/operations.hpp"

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

/// The actor behind the published handle takes every `v1::request` in its default handler.
using feed_actor =
    caf::typed_actor<v1::answers<v1::subscribe_events>, v1::answers<v1::unsubscribe_events>,
                     caf::reacts_to<msg::pass_finished>>;

/// An actor that has created or continued a session, subscribed, or asked for something that ends
/// if it goes. Kept until it goes down.
struct client {
  client() = default;
  client(const client&) = delete;
  client& operator=(const client&) = delete;
  ~client() { unsubscribe(); }

  void unsubscribe() {
    if (subscription)
      caf::anon_send_exit(std::exchange(subscription, nullptr), caf::exit_reason::user_shutdown);
  }

  std::shared_ptr<curfew::connection> connection;
  subscription_actor subscription;
};

class gateway_state {
public:
  gateway_state(feed_actor::pointer self, std::shared_ptr<frontend> front,
                std::shared_ptr<const std::atomic<bool>> closing)
      : self_{self}, front_{std::move(front)}, closing_{std::move(closing)} {}

  feed_actor::behavior_type make_behavior() {
    self_->set_down_handler([this](const caf::down_msg& down) { forget(down.source); });
    // A client's errors, and its exit if it links to this actor, must not take the service down.
    self_->set_error_handler([](const caf::error&) {});
    self_->set_exit_handler([this](const caf::exit_msg& exit) {
      if (exit.source == self_->address() && *closing_) // As anon_send_exit sets it.
        self_->quit(caf::exit_reason::user_shutdown);
    });
    self_->set_default_handler([this](auto*, caf::message_view& next) -> caf::result<caf::message> {
      auto request = v1::take_request(next.content());
      if (!request)
        return caf::sec::unexpected_message;
      serve(std::move(*request));
      return caf::delegated<caf::message>{};
    });
    return {
        [this](const v1::subscribe_events& request) {
          subscribe(request);
          return caf::delegated<v1::done>{};
        },
        [this](const v1::unsubscribe_events&) {
          unsubscribe(self_->current_sender());
          return v1::done{};
        },
        [this](msg::pass_finished) {
          in_pass_ = false;
          front_->flush();
        },
    };
  }

private:
  /// A response promise may only be kept by its own actor, and answers come from other threads.
  [[nodiscard]] caller current_caller() const {
    const auto& message = *self_->current_mailbox_element();
    return {[self = caf::strong_actor_ptr{self_->ctrl()}, sender = message.sender,
             id = message.mid.response_id()](v1::reply reply) {
      if (sender)
        sender->enqueue(self, id, v1::to_message(std::move(reply)), nullptr);
    }};
  }

  void serve(v1::request request) {
    auto from = current_caller();
    if (const auto& sender = self_->current_sender();
        sender && spec_of(request).on_hangup != hangup::ignored)
      from.connection = watch(sender).connection;
    from.lends_thread = true;
    front_->dispatch(std::move(request), std::move(from));
    if (!std::exchange(in_pass_, true))
      self_->send(self_, msg::pass_finished{});
  }

  void subscribe(const v1::subscribe_events& request) {
    const auto& sender = self_->current_sender();
    if (!sender)
      return;
    unsubscribe(sender);
    watch(sender).subscription = spawn_subscription(
        self_->system(), front_, caf::actor_cast<caf::actor>(sender), request, current_caller());
  }

  void unsubscribe(const caf::strong_actor_ptr& sender) {
    if (const auto found = clients_.find(caf::actor_cast<caf::actor_addr>(sender));
        found != clients_.end())
      found->second.unsubscribe();
  }

  client& watch(const caf::strong_actor_ptr& sender) {
    auto& known = clients_[caf::actor_cast<caf::actor_addr>(sender)];
    if (!known.connection) {
      known.connection = std::make_shared<client_actor>(caf::actor_cast<caf::actor>(sender));
      self_->monitor(sender);
    }
    return known;
  }

  void forget(const caf::actor_addr& source) {
    if (const auto gone = clients_.extract(source))
      front_->disconnect(*gone.mapped().connection);
  }

  feed_actor::pointer self_;
  std::shared_ptr<frontend> front_;
  std::shared_ptr<const std::atomic<bool>> closing_;
  std::unordered_map<caf::actor_addr, client> clients_;
  bool in_pass_ = false;
};

/// No handler sees an exit with the reason `kill`, which a linked client can pass on and any client
/// can send. So it gets another reason before it reaches the mailbox.
class unkillable_gateway final : public actor_with<feed_actor, gateway_state> {
public:
  using actor_with::actor_with;
  using actor_with::enqueue;

  void enqueue(caf::mailbox_element_ptr next, caf::execution_unit* host) override {
    if (next->content().match_elements<caf::exit_msg>())
      next =
          caf::make_mailbox_element(next->sender, next->mid, {},
                                    caf::exit_msg{next->content().get_as<caf::exit_msg>(0).source,
                                                  caf::exit_reason::unknown});
    actor_with::enqueue(std::move(next), host);
  }
};

} // namespace

gateway::gateway(caf::actor_system& system, std::shared_ptr<frontend> front,
                 std::function<void(std::string_view cause)> on_fatal)
    : handle_{caf::actor_cast<v1::service_actor>(
          system.spawn<unkillable_gateway>(std::move(front), closing_))} {
  make_vital(handle_, std::move(on_fatal));
}

gateway::~gateway() {
  *closing_ = true;
  caf::anon_send_exit(handle_, caf::exit_reason::user_shutdown);
}

} // namespace curfew
