#pragma once

#include "messages/ids.hpp"
#include "messages/time.hpp"
#include "store/data_directory.hpp"

namespace curfew::store {

/// Makes an empty data directory a single node's, with the store of a backup. That store has lived
/// on since, so this one gets another `identity`, and its fencing tokens and events go on from a
/// number that the other cannot have reached. Throws `failure`, and then leaves no store there.
void restore(const std::filesystem::path& backup, const data_directory& target,
             const store_id& identity, wall_time now);

} // namespace curfew::store
