// What the checkpoint holds beside the sessions themselves.

#pragma once

#include "messages/lineage.hpp"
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
  /// The counters were last raised to this. Events up to it no longer show.
  std::optional<std::uint64_t> floor;
  std::optional<curfew::lineage> lineage;

  /// A number that no token or event of this store can have reached, even if it has lived on
  /// elsewhere: no store counts faster than once a microsecond. It stays below 2^53 until 2255.
  [[nodiscard]] std::uint64_t safe_floor(wall_time now) const {
    const auto clock = std::max(now, time.latest.wall).time_since_epoch().count();
    return std::max({last_token + 1, last_event + 1, static_cast<std::uint64_t>(clock)});
  }

  void raise_counters(std::uint64_t to) {
    last_token = std::max(last_token, to);
    floor = last_event = std::max(last_event, to);
  }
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
