#pragma once

#include "actors/queries/finder.hpp"
#include "actors/queries/query.hpp"
#include "actors/queries/session_preference.hpp"

namespace curfew {

/// Answers queries: candidates, filter, score, diversity. Belongs to one thread.
class executor {
public:
  /// A query that finds the text index damaged goes on without it, and calls `on_damage`.
  executor(const store::collection& source, leaderboards& boards,
           std::function<void(std::string_view cause)> on_damage)
      : source_{source}, boards_{boards}, text_{source.text}, on_damage_{std::move(on_damage)} {}

  v1::results run(const v1::retrieve& request, const query& given, wall_time now);
  v1::results run(const v1::search& request, const query& given, wall_time now);

private:
  const session_preference& preference_of(const query& given, finder& among, wall_time now);
  candidates matching(const finder& among, std::string_view words);

  const store::collection& source_;
  leaderboards& boards_;
  store::text_index::reader text_;
  session_preferences preferences_;
  std::function<void(std::string_view)> on_damage_;
};

} // namespace curfew
