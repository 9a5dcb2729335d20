#include "actors/wal/commit_queue.hpp"

#include "store/items/fingerprint.hpp"

#include <utility>

namespace curfew {
namespace {

std::uint64_t depth_of(const auto& change) {
  if constexpr (requires { change.signals; })
    return change.signals.size();
  else
    return 1;
}

/// By size and not by number, or one large batch would bring backpressure on every session.
std::uint64_t depth_of(const items_written& written) {
  constexpr std::size_t bytes_per_write = std::size_t{16} << 10U;
  std::size_t bytes = 0;
  for (const auto& item : written.items)
    bytes += sizeof item + store::text_size(item) + item.embedding.size() * sizeof(float);
  return 1 + bytes / bytes_per_write;
}

} // namespace

std::uint64_t commit::writes() const {
  std::uint64_t result = 0;
  for (const auto& entry : records)
    result += std::visit([](const auto& change) { return depth_of(change); }, entry.change);
  return result;
}

commit_queue::receipt commit_queue::push(commit next) {
  const std::lock_guard lock{mutex_};
  if (!closed_)
    waiting_.push_back(std::move(next));
  batch_wanted_ = batch_wanted_ || gathering::depth == 0;
  return {++pushed_, batch_wanted_ && !std::exchange(awake_, true)};
}

bool commit_queue::hurry() {
  const std::lock_guard lock{mutex_};
  batch_wanted_ = !waiting_.empty();
  return batch_wanted_ && !std::exchange(awake_, true);
}

std::vector<commit> commit_queue::take(std::uint64_t writes) {
  std::vector<commit> oldest;
  const std::lock_guard lock{mutex_};
  oldest.reserve(std::min<std::size_t>(waiting_.size(), writes));
  for (std::uint64_t held = 0; !waiting_.empty() && held < writes; waiting_.pop_front())
    held += oldest.emplace_back(std::move(waiting_.front())).writes();
  batch_wanted_ = !waiting_.empty();
  return oldest;
}

bool commit_queue::rest() {
  const std::lock_guard lock{mutex_};
  awake_ = batch_wanted_;
  return !awake_;
}

void commit_queue::close() {
  // Outside the lock, since a caller that is let go may submit.
  std::deque<commit> dropped;
  const std::lock_guard lock{mutex_};
  closed_ = true;
  dropped.swap(waiting_);
}

} // namespace curfew
