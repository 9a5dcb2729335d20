#pragma once

#include "actors/queries/finder.hpp"
#include "store/items/preference.hpp"

namespace curfew {

/// What a session's latest signals say of the items that exist. Signals with one half-life fade
/// alike, so it keeps their sums apart and holds for any later time. It lasts until the session
/// writes another signal or an item changes.
class session_preference {
public:
  session_preference() = default;
  session_preference(const store::latest_signals& latest, finder& among);

  void fade_to(wall_time now);

  /// At unit length, or empty.
  [[nodiscard]] store::embedding direction() const;
  /// From -1 to 1.
  [[nodiscard]] double affinity(const store::entry* item) const;

private:
  struct group {
    boost::unordered_flat_map<const store::entry*, double> weights;
    store::blend embeddings;
    double faded_to = 1;
  };

  wall_time as_of_;
  std::map<duration, group> by_half_life_;
};

/// Those of the sessions with many signals that one thread has served lately.
class session_preferences {
public:
  /// It lasts until the next call. `catalog_version` must be that of what `among` finds.
  const session_preference& of(const store::latest_signals* latest, finder& among,
                               std::uint64_t catalog_version, wall_time now);

private:
  struct remembered {
    std::uint64_t signals_written = 0;
    session_preference preference;
  };

  std::uint64_t catalog_version_ = 0;
  boost::unordered_flat_map<session_id, remembered, std::hash<session_id>> by_session_;
  session_preference passing_;
};

} // namespace curfew
