#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/gauges.hpp"
#include "actors/shared/wal_gauge.hpp"
#include "messages/errors.hpp"
#include "messages/operation.hpp"

namespace curfew {

/// Tells writers, before they change anything, whether the store can take it. Safe for any thread.
struct backpressure {
  const timekeeper& clock;
  const current_settings& settings;
  const wal_gauge& wal;
  std::array<const free_space*, 3> disks;
  const free_space& log_reserve;
  std::function<bool(std::uint64_t bytes)> has_room_for;

  [[nodiscard]] bool is_full() const {
    return std::ranges::any_of(disks, &free_space::is_exhausted);
  }

  /// Nothing if the store can take writes.
  [[nodiscard]] std::optional<v1::problem> refusal(const tenant_id& tenant = {},
                                                   bool may_use_reserve = false) const {
    if (may_use_reserve ? log_reserve.is_exhausted() : is_full())
      return errors::storage_full("the store has no room; nothing was changed",
                                  errors::try_again_soon);
    const auto now = clock.uptime();
    if (const auto wait = wal.backpressure(now);
        wait && !wal.spares(tenant, settings.rules()->tenants.size(), now))
      return errors::backpressure("the log cannot keep up with writes; nothing was changed", *wait);
    return std::nullopt;
  }

  /// A write that is taken must be logged before any later one of its lane, so one that would not
  /// fit is refused here.
  [[nodiscard]] std::optional<v1::problem>
  refusal_of(const operation& wanted, std::size_t bytes = 0, const tenant_id& tenant = {}) const {
    // The log has kept back room for much more than this.
    constexpr std::size_t always_fits = std::size_t{256} << 10U;
    auto found = wanted.backpressure ? refusal(tenant, wanted.may_use_reserve()) : std::nullopt;
    if (const auto total = bytes + wal.waiting_bytes(); wanted.backpressure && !found &&
                                                        bytes >= 1024 && total > always_fits &&
                                                        !has_room_for(total))
      return errors::storage_full(
          "the store has no room for a write of this size; nothing was changed",
          errors::try_again_soon);
    return found;
  }
};

} // namespace curfew
