#pragma once

#include "actors/queries/query_intake.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/log_writer.hpp"

namespace curfew {

/// The way into one service. It runs on the caller's thread and never blocks.
struct dispatcher {
  const supervisor_actor& supervisor;
  const leases_actor& leases;
  const decisions_actor& decisions;
  const archive_actor& archive;
  const cleanup_actor& cleanup;
  const catalog_actor& catalog;
  const load_actor& load;
  const keys_actor& keys;
  const fleet_actor& fleet;
  const session_router& router;
  const query_intake& queries;
  call_links calls;
  const timekeeper& clock;
  const current_settings& settings;
  last_request& traffic;
  concurrent_shares& unanswered;

  /// Authorizes and validates a request that has been confined to its tenant, and sends it to the
  /// actor that its row names. `owner` keeps this alive.
  void dispatch(const std::shared_ptr<const void>& owner, v1::request request, caller from) const;

private:
  void forward(call_ptr next, thread_use how) const;
};

} // namespace curfew
