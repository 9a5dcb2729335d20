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

bool wal_gauge::spares(const tenant_id& tenant, std::size_t tenants, duration now) const {
  const auto own = use_of(tenant);
  return !stalled(now) &&
         (depth() < max_depth_ || own.depth < shared_limit{max_depth_, tenants}.reserve()) &&
         (bytes_past_checkpoint_ < max_bytes_past_checkpoint ||
          own.bytes_past_checkpoint < shared_limit{max_bytes_past_checkpoint, tenants}.reserve());
}

wal_gauge::usage wal_gauge::use_of(const std::optional<tenant_id>& tenant) const {
  if (!tenant)
    return {depth_, committed_, bytes_past_checkpoint_};
  const std::lock_guard lock{mutex_};
  const auto found = by_tenant_.find(*tenant);
  return found != by_tenant_.end() ? found->second : usage{};
}

void wal_gauge::submitted(std::uint64_t writes, std::size_t bytes, const tenant_id& tenant) {
  depth_ += writes;
  waiting_bytes_ += bytes;
  const std::lock_guard lock{mutex_};
  by_tenant_[tenant].depth += writes;
}

void wal_gauge::written(std::uint64_t writes, std::size_t bytes, const tenant_id& tenant) {
  waiting_bytes_ -= bytes;
  const std::lock_guard lock{mutex_};
  auto& own = by_tenant_[tenant];
  own = {own.depth - writes, own.committed + writes, own.bytes_past_checkpoint + bytes};
}

void wal_gauge::checkpointed(std::size_t bytes) {
  const auto before = bytes_past_checkpoint_.fetch_sub(bytes);
  const auto left =
      bytes < before ? 1 - static_cast<double>(bytes) / static_cast<double>(before) : 0;
  const std::lock_guard lock{mutex_};
  for (auto& [tenant, own] : by_tenant_)
    own.bytes_past_checkpoint =
        static_cast<std::size_t>(left * static_cast<double>(own.bytes_past_checkpoint));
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
