// Putting candidates in order.

#pragma once

#include "store/items/entry.hpp"

namespace curfew {

struct candidate {
  const store::entry* item = nullptr;
  double score = 0;
};

using candidates = std::vector<candidate>;

/// Leaves the `count` with the highest scores, best first.
void keep_best(candidates& list, std::size_t count);

/// Reciprocal rank fusion: each list adds 1 / (60 + rank), where equal scores share a rank.
candidates fuse(candidates first, candidates second);

/// The best `count`, but no more than `cap` of one creator. If that leaves room, those that were
/// passed over follow, best first. Items without a creator are not capped.
candidates diversify(candidates list, std::size_t count, std::uint64_t cap);

} // namespace curfew
