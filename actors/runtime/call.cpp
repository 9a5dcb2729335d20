#include "actors/runtime/call.hpp"

#include "messages/errors.hpp"

namespace curfew {

call::call(std::shared_ptr<const call_links> links, v1::request body, session_id target,
           caller from)
    : links_{std::move(links)}, request_{std::move(body)}, session_{target},
      caller_{std::move(from)} {}

call::~call() {
  if (caller_.respond)
    answer(errors::internal_error("the request was interrupted and may or may not have taken "
                                  "effect; repeat it with the same nonce"));
}

call_ptr call::nested(v1::request body, session_id target, std::function<void(v1::reply)> respond,
                      const std::optional<tenant_id>& within) const {
  static_cast<void>(links_->requests.enter());
  return std::make_shared<call>(links_, std::move(body), target,
                                caller{.respond = std::move(respond),
                                       .connection = connection(),
                                       .credential = credential(),
                                       .tenant = within ? within : tenant()});
}

void call::before_answer(continuation step) {
  caller_.respond = [step = std::move(step),
                     respond = std::move(caller_.respond)](v1::reply reply) {
    step();
    respond(std::move(reply));
  };
}

void call::answer(v1::reply reply) {
  if (!links_->life.leads())
    reply = errors::lead_was_lost();
  if (const auto* refusal = std::get_if<v1::problem>(&reply)) {
    links_->refusals.add(refusal->code);
    // Such a refusal comes after validation, so the name is a configured one.
    if (refusal->status == errors::limit_reached.status && (place_ || refusal->quota))
      links_->tenant_refusals.add_to({{"tenant", owner().text()}, {"code", refusal->code}});
  }
  place_.reset();
  std::exchange(caller_.respond, nullptr)(std::move(reply));
  links_->requests.leave();
}

} // namespace curfew
