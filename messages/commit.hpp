#pragma once

#include "messages/records.hpp"

#include <functional>

namespace curfew {

/// The next step of a sequence that crosses actors. Runs on the thread of the one that finishes.
using continuation = std::function<void()>;

/// Records to log in one batch, and what must wait for them. Without records it is a barrier.
struct commit {
  std::vector<record> records;
  /// Run in order on the WAL actor's thread, once the records and all that was submitted before
  /// them are durable.
  std::vector<continuation> then;
  /// Forces a sync, and with it a note of the time, even without records.
  bool notes_time = false;
  /// How much of the log's depth it takes. Set when it is submitted.
  std::uint64_t writes = 0;
};

} // namespace curfew
