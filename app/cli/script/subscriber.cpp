#include "app/cli/script/subscriber.hpp"

#include "messages/v1/service_actor.hpp"

#include <caf/actor_system.hpp>
#include <caf/event_based_actor.hpp>
#include <caf/send.hpp>

#include <condition_variable>
#include <deque>

namespace curfew::script {
namespace {

struct subscription_change {
  caf::message request;
  stage::reply_handler on_reply;
};

} // namespace
} // namespace curfew::script

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::script::subscription_change)

namespace curfew::script {

struct subscriber::inbox {
  std::mutex mutex;
  std::condition_variable filled;
  std::deque<feed_entry> entries;

  void put(feed_entry next) {
    const std::lock_guard lock{mutex};
    entries.push_back(std::move(next));
    filled.notify_one();
  }
};

subscriber::subscriber(caf::actor_system& system, const caf::actor& service)
    : inbox_{std::make_shared<inbox>()} {
  // With an argument, because CAF binds a reference to a null tuple when there is none.
  const auto behavior = [service](caf::event_based_actor* self,
                                  const std::shared_ptr<inbox>& kept) -> caf::behavior {
    return {
        [self, service](const subscription_change& next) {
          self->request(service, caf::infinite, next.request)
              .then([answer = next.on_reply](v1::done reply) { answer(reply); },
                    [answer = next.on_reply](caf::error& error) { answer(v1::to_problem(error)); });
        },
        [kept](const v1::event_page& page) {
          for (const auto& event : page.events)
            kept->put(event);
        },
        [kept](const v1::problem& end) { kept->put(end); },
    };
  };
  actor_ = std::make_unique<caf::actor>(system.spawn(behavior, inbox_));
}

subscriber::~subscriber() {
  caf::anon_send_exit(*actor_, caf::exit_reason::user_shutdown);
}

void subscriber::send(const v1::feed_request& request, stage::reply_handler on_reply) {
  auto content = std::visit([](const auto& body) { return caf::make_message(body); }, request);
  caf::anon_send(*actor_, subscription_change{std::move(content), std::move(on_reply)});
}

std::optional<feed_entry> subscriber::next(duration wait) {
  std::unique_lock lock{inbox_->mutex};
  if (!inbox_->filled.wait_for(lock, wait, [this] { return !inbox_->entries.empty(); }))
    return std::nullopt;
  auto oldest = std::move(inbox_->entries.front());
  inbox_->entries.pop_front();
  return oldest;
}

} // namespace curfew::script
