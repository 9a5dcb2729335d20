// The vocabulary of the checkpoint's expiry index.

#pragma once

#include "messages/time.hpp"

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

} // namespace curfew
