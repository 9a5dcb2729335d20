#include "curfew/channel.hpp"

#include <caf/event_based_actor.hpp>
#include <caf/send.hpp>

#include <unordered_map>

namespace curfew {
namespace {

struct outgoing {
  v1::request request;
  channel::reply_handler on_reply;
};

} // namespace
} // namespace curfew

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::outgoing)

namespace curfew {
namespace {

class channel_actor : public caf::event_based_actor {
public:
  channel_actor(caf::actor_config& config, v1::service_actor service,
                channel::notice_handler on_notice)
      : event_based_actor{config}, service_{std::move(service)}, on_notice_{std::move(on_notice)} {}

  caf::behavior make_behavior() override {
    // CAF does not fail a request whose connection breaks, so the monitor has to.
    monitor(service_);
    set_down_handler([this](const caf::down_msg&) { give_up(); });
    set_default_handler(caf::drop);
    set_error_handler([](const caf::error&) {});
    return {
        [this](outgoing& next) { forward(std::move(next)); },
        [this](caf::close_atom) {
          closing_ = true;
          delayed_send(this, std::chrono::seconds{5}, caf::timeout_atom::value);
          quit_if_done();
        },
        [this](caf::timeout_atom) { quit(); },
        [this](v1::notice& notice) { on_notice_(std::move(notice)); },
    };
  }

  void on_exit() override { give_up(); }

private:
  void forward(outgoing next) {
    if (!service_)
      return next.on_reply(
          v1::problem{.code = "unreachable", .detail = "the connection is closed"});
    const auto ticket = next_ticket_++;
    open_.emplace(ticket, std::move(next.on_reply));
    const auto ask_for_reply = std::visit(
        []<class Request>(const Request&) { return &channel_actor::ask<v1::reply_to<Request>>; },
        next.request);
    (this->*ask_for_reply)(ticket, v1::to_message(std::move(next.request)));
  }

  template <class Reply>
  void ask(std::uint64_t ticket, caf::message content) {
    request(caf::actor_cast<caf::actor>(service_), caf::infinite, std::move(content))
        .then([this, ticket](Reply& reply) { finish(ticket, std::move(reply)); },
              [this, ticket](caf::error& error) { finish(ticket, v1::to_problem(error)); });
  }

  void finish(std::uint64_t ticket, v1::reply reply) {
    if (auto entry = open_.extract(ticket))
      entry.mapped()(std::move(reply));
    quit_if_done();
  }

  void quit_if_done() {
    if (closing_ && open_.empty())
      quit();
  }

  void give_up() {
    service_ = nullptr;
    for (auto& [ticket, on_reply] : std::exchange(open_, {}))
      on_reply(v1::problem{
          .code = "unreachable", .detail = "the connection broke", .outcome = "unknown"});
  }

  v1::service_actor service_;
  channel::notice_handler on_notice_;
  std::unordered_map<std::uint64_t, channel::reply_handler> open_;
  std::uint64_t next_ticket_ = 0;
  bool closing_ = false;
};

} // namespace

channel::channel(caf::actor_system& system, v1::service_actor service, notice_handler on_notice)
    : actor_{system.spawn<channel_actor>(std::move(service), std::move(on_notice))} {}

channel::~channel() {
  if (actor_)
    caf::anon_send_exit(actor_, caf::exit_reason::user_shutdown);
}

void channel::close_when_idle() {
  caf::anon_send(std::exchange(actor_, nullptr), caf::close_atom::value);
}

void channel::send(v1::request request, reply_handler on_reply) {
  caf::anon_send(actor_, outgoing{std::move(request), std::move(on_reply)});
}

} // namespace curfew
