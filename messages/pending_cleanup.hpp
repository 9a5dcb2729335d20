#pragma once

#include "messages/session_state.hpp"

namespace curfew {

/// The duty to remove one resource of a session that has ended.
struct pending_cleanup {
  /// Rises with every clean-up.
  std::uint64_t number = 0;
  session_id session;
  std::string agent_id;
  end_reason reason = end_reason::closed;
  v1::resource resource;
  /// Those that have finished.
  std::uint64_t attempts = 0;
  std::optional<std::string> last_error;
  wall_time next_attempt;
  /// For a sandbox's container: the identity of its engine.
  std::optional<std::string> engine;
  /// And its id there, unless it never started.
  std::optional<std::string> container_id;
};

/// Why an attempt to remove a resource has failed.
struct removal_failure {
  /// Short, and UTF-8.
  std::string cause;
  /// How long the hook has asked to be left alone.
  duration retry_after{};
};

} // namespace curfew
