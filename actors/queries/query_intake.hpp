#pragma once

#include "actors/queries/query_queue.hpp"
#include "actors/runtime/current_settings.hpp"
#include "actors/shared/gauges.hpp"
#include "actors/shared/load_gauge.hpp"
#include "actors/shared/session_router.hpp"

namespace curfew {

/// Lets queries in, on the thread that dispatches them, and counts them until they are answered.
/// One goes by the archive if it refers to anything there, then by its session if it names one, and
/// then to the pool.
struct query_intake {
  const archive_actor& archive;
  const load_actor& load;
  const session_router& sessions;
  const current_settings& settings;
  const embedding_dimension& dimension;
  load_gauge& gauge;
  query_queue& waiting;

  void admit(const call_ptr& next, std::shared_ptr<const reloadable_settings> rules) const;

private:
  /// Tells the load actor if a step of the count has changed the level.
  void count_moved(std::uint64_t from, std::uint64_t to) const;
};

} // namespace curfew
