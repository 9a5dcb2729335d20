#include "actors/shared/wal_gauge.hpp"

#include <algorithm>
#include <cmath>

namespace curfew {

std::optional<duration> wal_gauge::backpressure(duration now) const {
  if (bytes_past_checkpoint_ >= max_bytes_past_checkpoint)
    return stall;
  const auto waiting = depth();
  if (waiting < max_depth_ && !stalled(now))
    return std::nullopt;
  const std::chrono::duration<double, std::micro> drain{static_cast<double>(waiting) *
                                                        batch_microseconds_ / batch_writes_};
  // The longer a commit has hung, the longer it is likely to go on.
  const auto estimate = std::min<decltype(drain)>(drain + commit_time(now), longest_retry);
  return std::chrono::ceil<duration>(estimate);
}

void wal_gauge::end_commit(std::uint64_t writes, std::size_t bytes, duration now) {
  constexpr double weight = 0.2;
  if (writes > 0) {
    batch_writes_ = std::lerp(batch_writes_.load(), static_cast<double>(writes), weight);
    batch_microseconds_ = std::lerp(batch_microseconds_.load(),
                                    static_cast<double>(commit_time(now).count()), weight);
  }
  committing_since_ = not_committing;
  bytes_past_checkpoint_ += bytes;
  depth_ -= writes;
  committed_ += writes;
}

duration wal_gauge::commit_time(duration now) const {
  return now - std::min(committing_since_.load(), now);
}

} // namespace curfew
