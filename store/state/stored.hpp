// What the checkpoint holds beside the sessions themselves.

#pragma once

#include "messages/session_state.hpp"
#include "store/state/timeline.hpp"

namespace curfew::store {

/// How far the log has been applied.
struct progress {
  log_index applied = 0;
  std::uint64_t last_ordinal = 0;
  timeline time;
  std::uint64_t last_event = 0;
  std::uint64_t last_cleanup = 0;
  std::uint64_t last_token = 0;
  /// Of every embedding, once there has been one.
  std::optional<std::uint64_t> dimension;
  std::optional<store_id> identity;
};

struct stored_signal {
  wall_time at;
  std::string type;
  std::string item;
  double weight = 0;
  std::optional<std::string> annotation;
};

/// Consecutive signals of one session, encoded.
struct signal_run {
  /// How many signals the session had after the last of these.
  std::uint64_t end = 0;
  std::string bytes;
};

} // namespace curfew::store
