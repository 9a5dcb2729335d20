// The archive's part in items.

#pragma once

#include "actors/context.hpp"
#include "store/ledger.hpp"

namespace curfew {

v1::problem no_item(const std::string& id);

bool is_about_items(const v1::request& request);

/// Reads are answered here. Writes are logged, and answered by the catalog once queries see them.
void serve_items(const store::ledger& durable, context& shared, call_ptr next);

} // namespace curfew
