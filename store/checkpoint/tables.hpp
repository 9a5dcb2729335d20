#pragma once

#include "store/checkpoint/transaction.hpp"

#include <array>

namespace curfew::store {

constexpr std::uint64_t checkpoint_version = 3;

/// The checkpoint's tables, as docs/formats.md describes them.
struct tables {
  table meta, live, ended, listings, nonces, signals, events, cleanups, leases, decisions, expiry,
      buckets, items, aggregates, preferences;
  /// Since version 2.
  table staged, wall_schedule, service_schedule, quotas, owned, resuming;
  /// Since version 3.
  table fallbacks, tokens, snapshots, secrets, history, usage;

  /// Throws `failure` if there is none of that name.
  [[nodiscard]] const table& named(std::string_view name) const;
};

inline constexpr auto table_names = std::to_array<std::pair<const char*, table tables::*>>({
    {"meta", &tables::meta},
    {"live", &tables::live},
    {"ended", &tables::ended},
    {"listings", &tables::listings},
    {"nonces", &tables::nonces},
    {"signals", &tables::signals},
    {"events", &tables::events},
    {"cleanups", &tables::cleanups},
    {"leases", &tables::leases},
    {"decisions", &tables::decisions},
    {"expiry", &tables::expiry},
    {"buckets", &tables::buckets},
    {"items", &tables::items},
    {"aggregates", &tables::aggregates},
    {"preferences", &tables::preferences},
    {"staged", &tables::staged},
    {"wall_schedule", &tables::wall_schedule},
    {"service_schedule", &tables::service_schedule},
    {"quotas", &tables::quotas},
    {"owned", &tables::owned},
    {"resuming", &tables::resuming},
    {"fallbacks", &tables::fallbacks},
    {"tokens", &tables::tokens},
    {"snapshots", &tables::snapshots},
    {"secrets", &tables::secrets},
    {"history", &tables::history},
    {"usage", &tables::usage},
});

/// These and the census follow from the live sessions and the clean-ups, and can be built again.
inline constexpr std::array session_indexes{&tables::wall_schedule, &tables::service_schedule,
                                            &tables::quotas,        &tables::owned,
                                            &tables::resuming,      &tables::fallbacks};

constexpr std::string_view progress_key = "progress";
/// It is there once the session indexes are complete.
constexpr std::string_view census_key = "census";
constexpr std::string_view version_key = "version";

/// The format's version, or zero if nothing is stored yet. Throws `failure` for a newer one.
std::uint64_t stored_version(const lmdb::environment& environment);

/// Opens the tables as they are, of any version.
tables find_tables(const lmdb::environment& environment);

/// Creates the tables, or migrates them, or finds them. A migration that is cut short leaves the
/// old version whole, and begins again the next time. It leaves the session indexes to be built.
tables prepare_tables(const lmdb::environment& environment);

} // namespace curfew::store
