#include "app/servers/calls/service_client.hpp"

namespace curfew::calls {

pending_call& service_client::begin(v1::request wanted, call_options options) {
  if (interruption_ && spec_of(wanted).on_hangup != hangup::ignored)
    throw problem_error{*interruption_};
  return current_.emplace(front_, thread_, std::move(wanted), held_, options);
}

task<pending_call*> service_client::begin_in_turn(v1::request wanted, call_options options) {
  using namespace std::chrono_literals;
  for (auto pause = 5ms; !interruption_; pause = std::min(2 * pause, 100ms)) {
    auto& call = begin(wanted, options);
    co_await call.socket();
    if (call.refusal() == nullptr || call.refusal()->code != errors::too_many_operations.code)
      co_return &call;
    co_await pause_for(pause);
  }
  throw problem_error{*interruption_};
}

void service_client::interrupt(v1::problem cause) {
  if (interruption_)
    return;
  interruption_ = std::move(cause);
  if (current_)
    current_->interrupt(*interruption_);
}

} // namespace curfew::calls
