// The archive's part in items and queries.

#pragma once

#include "actors/context.hpp"
#include "actors/dispatch/caller.hpp"
#include "store/ledger.hpp"

namespace curfew {

inline bool is_about_items(const v1::request& request) {
  return holds_any<v1::put_items, v1::get_item, v1::delete_item, v1::record_signals,
                   v1::get_item_signals, v1::get_preference>(request);
}

/// Reads are answered here. Writes are logged, and answered by the catalog once queries see them.
void serve_items(const store::ledger& durable, context& shared, call_ptr next);

/// Looks up what a query refers to. Returns the refusal if any of that is missing or has ended.
std::optional<v1::reply> look_up_background(const store::ledger& durable, const context& shared,
                                            call& next);

} // namespace curfew
