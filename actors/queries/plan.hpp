#pragma once

#include "messages/ranking.hpp"
#include "messages/v1/queries.hpp"

namespace curfew {

/// How much work a query does. The executor takes these values from here and nowhere else, so what
/// the answer reports is what it ran with.
struct plan {
  static constexpr std::uint64_t default_limit = 10;

  plan(degradation level, curfew::scoring wanted, std::optional<std::uint64_t> page_size,
       std::optional<std::uint64_t> cap)
      : scoring{std::move(wanted)}, limit{page_size.value_or(default_limit)},
        candidates{std::max<std::size_t>(500, limit)},
        text_candidates{std::max<std::size_t>(200, limit)}, max_per_creator{cap} {
    if (level >= degradation::reduced_candidates) {
      candidates = 200;
      text_candidates /= 2;
    }
    if (level >= degradation::coarse_aggregates) {
      scoring.popularity.count_window = window::all_time;
      scoring.popularity.velocity_window = window::day;
    }
    if (level >= degradation::no_diversity) {
      max_per_creator.reset();
      ann_effort = std::max<std::size_t>(20, limit);
      scored = std::max<std::size_t>(50, 2 * limit);
    }
  }

  [[nodiscard]] v1::plan publish() const {
    return {candidates,
            text_candidates,
            std::string{name_of(scoring.popularity.count_window)},
            std::string{name_of(scoring.popularity.velocity_window)},
            max_per_creator.has_value(),
            ann_effort,
            scored};
  }

  curfew::scoring scoring;
  std::size_t limit;
  /// From each source but text.
  std::size_t candidates;
  std::size_t text_candidates;
  std::optional<std::uint64_t> max_per_creator;
  /// How many of the nearest the graph makes sure of, if not all candidates. A filter turns it off.
  std::optional<std::uint64_t> ann_effort;
  /// How many of the most relevant candidates get a score, if not all.
  std::optional<std::uint64_t> scored;
};

} // namespace curfew
