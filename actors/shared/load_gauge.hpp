#pragma once

#include "messages/fair_shares.hpp"
#include "messages/ranking.hpp"

#include <atomic>

namespace curfew {

/// How many queries are in flight. Safe for any thread.
class load_gauge {
public:
  [[nodiscard]] std::uint64_t in_flight() const { return in_flight_; }

  // Each returns the count that it leaves.
  std::uint64_t enter() { return ++in_flight_; }
  std::uint64_t leave() { return --in_flight_; }

  /// The count that decides the level of the tenant's queries. They take turns with those of other
  /// tenants, and so wait no longer than if each of those had as many.
  [[nodiscard]] std::uint64_t felt_by(const tenant_id& tenant, std::size_t tenants) const {
    return std::min(in_flight(), by_tenant.of(tenant) * tenants);
  }

  concurrent_shares by_tenant;

  /// Notes that the count has come to a level. True if that is news since the last `take_peak`, so
  /// that however often the count crosses a threshold, the load actor has one message waiting.
  [[nodiscard]] bool reached(degradation level) {
    for (auto peak = peak_.load(); peak < level && !peak_.compare_exchange_weak(peak, level);) {
    }
    return !reported_.exchange(true);
  }

  /// The highest level reached since the last call.
  degradation take_peak() {
    reported_ = false;
    return peak_.exchange(degradation::full);
  }

private:
  std::atomic<std::uint64_t> in_flight_ = 0;
  std::atomic<degradation> peak_ = degradation::full;
  std::atomic<bool> reported_ = false;
};

} // namespace curfew
