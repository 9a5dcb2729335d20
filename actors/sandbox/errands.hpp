// A call's way from its session to the container engine, and back with the result.

#pragma once

#include "actors/context.hpp"

namespace curfew {

/// The session must have a sandbox.
sandbox_address address_of(const session_terms& session, const rulebook& rules);

/// `next` is the session's create, which is durable.
void start_sandbox(const context_ptr& shared, const session_terms& session,
                   const sandbox_policy& limits, call_ptr next);

void send_to_engine(const context_ptr& shared, sandbox_job job, call_ptr next);

} // namespace curfew
