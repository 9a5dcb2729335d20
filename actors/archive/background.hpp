#pragma once

#include "actors/context.hpp"
#include "store/ledger.hpp"

namespace curfew {

/// Looks up what a query refers to. Returns the refusal if any of that is missing or has ended.
std::optional<v1::reply> look_up_background(const store::ledger& durable, const context& shared,
                                            call& next);

} // namespace curfew
