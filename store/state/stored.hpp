// What the checkpoint holds beside the sessions themselves.

#pragma once

#include "messages/lineage.hpp"
#include "messages/pending_cleanup.hpp"
#include "store/state/seen_items.hpp"
#include "store/state/timeline.hpp"

namespace curfew::store {

struct fleet_state {
  /// The names of those engines.
  std::vector<std::string> drained;
  /// The warm containers, each as the clean-up that it would become.
  std::vector<pending_cleanup> warm;
};

/// How far the log has been applied.
struct progress {
  log_index applied = 0;
  std::uint64_t last_ordinal = 0;
  timeline time;
  std::uint64_t last_event = 0;
  std::uint64_t last_cleanup = 0;
  std::uint64_t last_token = 0;
  /// Of the latest embedding, and of all others that there are.
  std::optional<std::uint64_t> dimension;
  std::optional<store_id> identity;
  /// The counters were last raised to this. Events up to it no longer show.
  std::optional<std::uint64_t> floor;
  std::optional<curfew::lineage> lineage;
  /// How often the dimension has changed, if it has.
  std::optional<std::uint64_t> embedding_space;
  fleet_state fleet;
  /// Those that have ever had a session, beside `default`.
  std::vector<tenant_id> tenants;
  /// Of all histories together.
  std::optional<std::uint64_t> last_entry;
  /// The last event that each has delivered.
  std::map<std::string, std::uint64_t> webhooks;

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

/// The live sessions in numbers.
struct census {
  std::map<std::string, std::uint64_t> by_policy;
  /// Those with a timer that goes by service time.
  std::uint64_t timed = 0;
  /// The rest are those of `default`.
  std::map<std::string, std::uint64_t> by_tenant;
};

/// What a user likes, as a direction among the embeddings.
struct preference {
  /// At unit length, or empty.
  std::vector<float> direction;
  /// How often it has moved.
  std::uint64_t updates = 0;
  /// When the latest signal that moved it happened. Version 1 did not keep this.
  std::optional<wall_time> latest;
  /// The part of its length that the latest steps have cancelled, if they opposed it.
  double cancelled = 0;
  /// Nothing but negative signals has gone into it.
  bool from_dislikes = false;
  /// As `progress` had it then. In any other, the direction means nothing.
  std::optional<std::uint64_t> embedding_space;
};

struct user_history {
  store::preference preference;
  seen_items seen;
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

/// A session that differs from the checkpoint.
struct changed_session {
  session_state state;
  /// No earlier checkpoint holds this session.
  bool is_new = false;
  /// Otherwise: where the checkpoint's schedule has it.
  deadlines scheduled;
  std::vector<signal_run> new_signals;
  /// Its place in `changes::digests`, which is not stored.
  std::size_t digest = 0;
};

} // namespace curfew::store
