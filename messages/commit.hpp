#pragma once

#include "messages/records.hpp"

#include <functional>

namespace curfew {

/// The next step of a sequence that crosses actors. Runs on the thread of the one that finishes.
using continuation = std::function<void()>;

/// A commit's place in the order of submission, from 1.
using ticket = std::uint64_t;

/// Records to log in one batch, and what must wait for them.
struct commit {
  std::vector<record> records;
  /// Run in order on the WAL actor's thread, once the records and those before them in their lane
  /// are durable.
  std::vector<continuation> then;
  /// Forces a sync, and with it a note of the time, even without records.
  bool notes_time = false;
  /// Commits of one lane keep their order, and a large one may be overtaken by those of others. A
  /// session's id is its lane, and zero is the catalog's. One without a lane is never overtaken.
  std::optional<session_id> lane;
  /// It follows all earlier commits of every lane.
  bool is_barrier = false;
  /// Whose share of the log it takes.
  tenant_id tenant;

  // Set when it is submitted:
  ticket number = 0;
  /// How much of the log's depth it takes.
  std::uint64_t writes = 0;
  std::size_t bytes = 0;
};

} // namespace curfew
