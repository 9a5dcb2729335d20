// Requests that the archive answers from durable state, but for which it may have to wait for the
// log first. For the archive's thread, which `durable` belongs to.

#pragma once

#include "actors/context.hpp"
#include "store/ledger.hpp"

namespace curfew {

/// Rivals need no lock: each logs its outcome, the first in the log takes effect, and each is then
/// answered with that one. An expired decision is deleted before the reply.
void serve_decision(const store::ledger& durable, context& shared, call_ptr next);

/// For a request that the supervisor has seen, and so has cleared the lease if it has expired.
void inspect_lease(const store::ledger& durable, context& shared, call_ptr next);

/// A page is short by the leases that have expired and are not cleared yet.
v1::reply held_leases(const store::ledger& durable, const context& shared,
                      const v1::list_leases& request);

} // namespace curfew
