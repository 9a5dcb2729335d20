#pragma once

#include "store/checkpoint/lmdb.hpp"

namespace curfew::store {

/// The checkpoint's tables, as docs/formats.md describes them.
struct tables {
  lmdb::table meta, live, ended, listings, nonces, signals, events, debts, leases, decisions,
      expiry, buckets, items, aggregates, preferences;
};

constexpr std::string_view progress_key = "progress";

} // namespace curfew::store
