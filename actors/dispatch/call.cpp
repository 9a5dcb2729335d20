#include "actors/dispatch/call.hpp"

#include "actors/context.hpp"
#include "actors/queries/query.hpp"
#include "messages/errors.hpp"

#include <caf/send.hpp>

namespace curfew {

call::call(std::shared_ptr<context> shared, v1::request body, session_id target, caller from)
    : context_{std::move(shared)}, request_{std::move(body)}, session_{target},
      caller_{std::move(from)} {}

call::~call() {
  if (!caller_.respond)
    return;
  if (!in_transit_) {
    answer(errors::internal_error("the request was interrupted and may or may not have taken "
                                  "effect; repeat it with the same nonce"));
    return;
  }
  auto again = std::make_shared<call>(context_, std::move(request_), session_, std::move(caller_));
  again->query_ = std::move(query_);
  again->engine_result_ = std::move(engine_result_);
  caf::anon_send(context_->supervisor, std::move(again));
}

void call::answer(v1::reply reply) {
  if (!context_->leads())
    reply = errors::lead_was_lost();
  if (const auto* refusal = std::get_if<v1::problem>(&reply))
    context_->metrics.refused(refusal->code);
  query_.reset();
  std::exchange(caller_.respond, nullptr)(std::move(reply));
  context_->gate.leave();
}

} // namespace curfew
