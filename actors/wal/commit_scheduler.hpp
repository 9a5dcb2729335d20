#pragma once

#include "messages/commit.hpp"

#include <deque>
#include <map>

namespace curfew {

/// The order in which commits go into batches. That is the order of their submission, except that a
/// large one may be set aside, to be written a portion at a time between the batches of the others.
/// What follows it in its lane waits with it, and so does a barrier.
class commit_scheduler {
public:
  static constexpr std::size_t large_bytes = std::size_t{64} << 10U;

  /// Returns whether it was set aside.
  bool add(commit next, bool log_is_slow) {
    const bool waits = next.lane ? lanes_.contains(*next.lane) || (log_is_slow && is_large(next))
                                 : next.is_barrier && !aside_.empty();
    if (waits && next.lane)
      ++lanes_[*next.lane];
    (waits ? aside_ : ready_).push_back(std::move(next));
    return waits;
  }

  [[nodiscard]] bool empty() const { return ready_.empty() && aside_.empty(); }

  /// The large commit whose turn it is, once all that came before it has been taken. Or null.
  [[nodiscard]] commit* large() {
    const bool is_due = !aside_.empty() && std::ranges::none_of(ready_, [&](const commit& other) {
      return other.number < aside_.front().number;
    });
    return is_due ? &aside_.front() : nullptr;
  }

  /// Takes that one. It must be the first of its batch.
  commit take_large() {
    auto taken = leave_aside();
    while (!aside_.empty() && !is_large(aside_.front()))
      ready_.push_back(leave_aside());
    return taken;
  }

  std::optional<commit> take() {
    if (ready_.empty())
      return std::nullopt;
    auto taken = std::move(ready_.front());
    ready_.pop_front();
    return taken;
  }

private:
  static bool is_large(const commit& one) { return one.lane && one.bytes >= large_bytes; }

  commit leave_aside() {
    auto first = std::move(aside_.front());
    aside_.pop_front();
    if (first.lane && --lanes_[*first.lane] == 0)
      lanes_.erase(*first.lane);
    return first;
  }

  std::deque<commit> ready_;
  /// It starts with a large one.
  std::deque<commit> aside_;
  std::map<session_id, std::size_t> lanes_;
};

} // namespace curfew
