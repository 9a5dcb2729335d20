// The vocabulary of the checkpoint's expiry index.

#pragma once

#include "messages/settings.hpp"

#include <array>
#include <string>

namespace curfew {

/// The numbers are stored.
enum class record_type : std::uint8_t { lease = 0, decision = 1, session = 2, events = 3 };

constexpr std::array<std::string_view, 4> record_type_names{"lease", "decision", "session",
                                                            "events"};

template <class T>
struct by_record_type : std::array<T, record_type_names.size()> {
  T& of(record_type type) { return this->at(static_cast<std::size_t>(type)); }
  [[nodiscard]] const T& of(record_type type) const {
    return this->at(static_cast<std::size_t>(type));
  }
};

inline constexpr std::array record_types{record_type::lease, record_type::decision,
                                         record_type::session, record_type::events};

/// Times here count from the epoch of their record type's clock: service time for leases, and wall
/// time for the rest.
struct expiry_entry {
  record_type type = record_type::lease;
  /// The end of its bucket. Ended sessions and events are filed by when they happened, so that a
  /// change of their retention needs no new index.
  duration bucket{};
  std::string key;
};

/// For each type, the buckets up to here are wholly past.
using horizons = by_record_type<duration>;

inline horizons horizons_at(moment now, const service_settings& settings) {
  const auto wall = now.wall.time_since_epoch();
  const auto retained = [&](time_limit retention) {
    return retention ? wall - *retention : duration::min();
  };
  horizons result{};
  result.of(record_type::lease) = now.service.time_since_epoch();
  result.of(record_type::decision) = wall;
  result.of(record_type::session) = retained(settings.session_retention);
  result.of(record_type::events) = retained(settings.event_retention);
  return result;
}

} // namespace curfew
