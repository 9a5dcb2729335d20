// Making a single node's store from what is left. The original may have lived on, so the fencing
// tokens and the events of the result go on from a number that the other cannot have reached.

#pragma once

#include "messages/ids.hpp"
#include "messages/time.hpp"
#include "store/directory/data_directory.hpp"

#include <vector>

namespace curfew::store {

/// Fills an empty data directory from a backup. The store gets another `identity`. Throws
/// `failure`, and then leaves no store there.
void restore(const std::filesystem::path& backup, const data_directory& target,
             const store_id& identity, wall_time now);

struct recovery {
  /// The time of the last write that the store has.
  wall_time as_of;
  /// The damage that was dropped.
  std::vector<std::string> dropped;
  /// How many batches after that it is known to have acknowledged.
  std::uint64_t lost_batches = 0;
};

/// Makes a member's directory a single node's. With `drop_damaged` it takes either kind, and keeps
/// the rows that are sound and the log up to its damage. A session whose row is dropped ends, and
/// what it owned is cleaned up. Throws `failure`. If it is cut short, it can be run again.
recovery recover(const data_directory& target, bool drop_damaged, wall_time now);

} // namespace curfew::store
