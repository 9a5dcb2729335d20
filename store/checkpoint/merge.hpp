#pragma once

#include "store/checkpoint/changes.hpp"
#include "store/checkpoint/stepped_write.hpp"

namespace curfew::store {

/// Puts the changes that can be staged into their tables. Doing so again, after all or any part of
/// it was done, gives the same rows.
void merge(const changes& next, stepped_write& out);

/// Builds the session indexes and the census anew, from the sound rows of the live sessions and the
/// clean-ups. Nothing may be staged.
void build_session_indexes(const lmdb::environment& environment, stepped_write& out);

/// Version 2 kept their `env`, in the clear, and did not list them by their end.
void migrate_ended_sessions(const lmdb::environment& environment, stepped_write& out);

} // namespace curfew::store
