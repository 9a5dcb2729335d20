#include "actors/session/token_bucket.hpp"

#include <algorithm>

namespace curfew {

std::optional<duration> token_bucket::try_spend(std::size_t count, service_time now) {
  using seconds = std::chrono::duration<double>;
  // Rounding must not refuse a caller who has waited exactly as long as told.
  constexpr double tolerance = 1e-7;

  const auto burst = static_cast<double>(limit_.burst);
  const auto refilled = seconds{now - level_.at}.count() * limit_.per_second;
  // The burst may have been lowered since the last spend.
  const auto missing =
      std::max(std::min(level_.missing, burst) - refilled, 0.0) + static_cast<double>(count);
  if (missing > burst + tolerance) {
    const seconds wait{(missing - burst - tolerance / 2) / limit_.per_second};
    return std::chrono::ceil<duration>(std::min<seconds>(wait, longest_duration));
  }
  level_ = {missing, now};
  return std::nullopt;
}

} // namespace curfew
