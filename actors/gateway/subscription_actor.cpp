#include "actors/gateway/subscription_actor.hpp"

#include "actors/rules/follow.hpp"
#include "actors/runtime/spawn.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

class subscription_state {
public:
  subscription_state(subscription_actor::pointer self, std::shared_ptr<frontend> front,
                     caf::actor subscriber, const v1::subscribe_events& request, caller from)
      : self_{self}, front_{std::move(front)}, subscriber_{std::move(subscriber)},
        first_{.after = request.after,
               .type = request.type,
               .session_id = request.session_id,
               .tenant = request.tenant},
        opener_{std::move(from)} {}

  subscription_state(const subscription_state&) = delete;
  subscription_state& operator=(const subscription_state&) = delete;

  /// One that is replaced before it has begun still owes an answer.
  ~subscription_state() { confirm(v1::done{}); }

  subscription_actor::behavior_type make_behavior() {
    ask(first_);
    return {
        [this](v1::event_page& page) { pass_on(std::move(page)); },
        [this](const v1::problem& problem) {
          if (!confirm(problem))
            caf::anon_send(subscriber_, problem);
          self_->quit();
        },
    };
  }

private:
  void ask(const v1::list_events& request) {
    front_->dispatch(request, {[self = subscription_actor{self_}](v1::reply reply) {
                       if (auto* page = std::get_if<v1::event_page>(&reply))
                         caf::anon_send(self, std::move(*page));
                       else
                         caf::anon_send(self, std::get<v1::problem>(std::move(reply)));
                     }});
  }

  /// Answers the request to subscribe, unless that has been done.
  bool confirm(v1::reply reply) {
    const auto respond = std::exchange(opener_.respond, nullptr);
    if (respond)
      respond(std::move(reply));
    return respond != nullptr;
  }

  void pass_on(v1::event_page page) {
    confirm(v1::done{});
    const auto next = next_events(first_, page.next);
    if (page.events.empty())
      return ask(next);
    // An error in answer stops this actor.
    self_->request(subscriber_, caf::infinite, std::move(page)).then([this, next] { ask(next); });
  }

  subscription_actor::pointer self_;
  std::shared_ptr<frontend> front_;
  caf::actor subscriber_;
  v1::list_events first_;
  caller opener_;
};

} // namespace

subscription_actor spawn_subscription(caf::actor_system& system,
                                      const std::shared_ptr<frontend>& front, caf::actor subscriber,
                                      const v1::subscribe_events& request, caller from) {
  return system.spawn<actor_with<subscription_actor, subscription_state>>(
      front, std::move(subscriber), request, std::move(from));
}

} // namespace curfew
