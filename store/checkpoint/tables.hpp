#pragma once

#include "store/checkpoint/lmdb.hpp"

#include <array>

namespace curfew::store {

/// The checkpoint's tables, as docs/formats.md describes them.
struct tables {
  lmdb::table meta, live, ended, listings, nonces, signals, events, cleanups, leases, decisions,
      expiry, buckets, items, aggregates, preferences;
};

inline constexpr auto table_names = std::to_array<std::pair<const char*, lmdb::table tables::*>>({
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
});

constexpr std::string_view progress_key = "progress";

} // namespace curfew::store
