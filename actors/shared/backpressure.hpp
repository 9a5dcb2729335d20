#pragma once

#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/gauges.hpp"
#include "actors/shared/wal_gauge.hpp"
#include "messages/errors.hpp"
#include "messages/operation.hpp"

namespace curfew {

/// Tells writers, before they change anything, whether the store can take it. Safe for any thread.
struct backpressure {
  const timekeeper& clock;
  const wal_gauge& wal;
  std::array<const free_space*, 3> disks;

  /// Nothing if the store can take writes.
  [[nodiscard]] std::optional<v1::problem> refusal() const {
    if (std::ranges::any_of(disks, &free_space::is_exhausted))
      return errors::storage_full("the store has no room; nothing was changed",
                                  errors::try_again_soon);
    if (const auto wait = wal.backpressure(clock.uptime()))
      return errors::backpressure("the log cannot keep up with writes; nothing was changed", *wait);
    return std::nullopt;
  }

  [[nodiscard]] std::optional<v1::problem> refusal_of(const operation& wanted) const {
    return wanted.backpressure ? refusal() : std::nullopt;
  }
};

} // namespace curfew
