#include "actors/queries/query_queue.hpp"

#include "actors/runtime/call.hpp"

#include <caf/send.hpp>

namespace curfew {

void query_queue::push(query next) {
  std::unique_lock lock{mutex_};
  if (refusal_) {
    lock.unlock();
    return next.call->answer(*refusal_);
  }
  if (closed_)
    return;
  const auto& tenant = next.call->owner();
  waiting_.push(tenant, std::move(next));
  if (pauses_ == 0 && !idle_.empty()) {
    caf::anon_send(idle_.back(), msg::run_next_query{});
    idle_.pop_back();
  }
}

std::optional<query> query_queue::take(query_actor worker) {
  const std::lock_guard lock{mutex_};
  if (closed_)
    return std::nullopt;
  if (pauses_ > 0 || waiting_.empty()) {
    idle_.push_back(std::move(worker));
    return std::nullopt;
  }
  return waiting_.pop();
}

void query_queue::pause() {
  const std::lock_guard lock{mutex_};
  ++pauses_;
}

void query_queue::resume() {
  const std::lock_guard lock{mutex_};
  if (pauses_ > 0 && --pauses_ == 0)
    for (const auto& worker : std::exchange(idle_, {}))
      caf::anon_send(worker, msg::run_next_query{});
}

void query_queue::refuse(const v1::problem& cause) {
  std::unique_lock lock{mutex_};
  refusal_ = cause;
  auto refused = std::exchange(waiting_, {});
  lock.unlock();
  while (!refused.empty())
    refused.pop().call->answer(cause);
}

void query_queue::close() {
  fair_queue<query> dropped; // Answered once the lock is free.
  const std::lock_guard lock{mutex_};
  closed_ = true;
  std::swap(dropped, waiting_);
  idle_.clear();
}

} // namespace curfew
