// How queries rank items, and how much of that they give up under load.

#pragma once

#include "messages/time.hpp"

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>

namespace curfew {

/// How far back signals are counted.
enum class window : std::uint8_t { hour, day, week, all_time };

inline constexpr std::array<std::string_view, 4> window_names{"1h", "24h", "7d", "all_time"};

constexpr std::string_view name_of(window span) {
  return window_names.at(static_cast<std::size_t>(span));
}

constexpr duration length_of(window span) {
  constexpr std::array<duration, 4> lengths{std::chrono::hours{1}, std::chrono::days{1},
                                            std::chrono::days{7}, duration::max()};
  return lengths.at(static_cast<std::size_t>(span));
}

/// Which aggregate of an item's signals counts.
enum class measure : std::uint8_t { count, velocity, score };

/// By signal type. When it is empty, every type weighs 1.
using type_weights = std::map<std::string, double, std::less<>>;

/// How an item's signals become one number.
struct popularity {
  curfew::measure measure = measure::count;
  window count_window = window::week;
  window velocity_window = window::hour;
  type_weights weights;

  auto operator<=>(const popularity&) const = default;
};

/// How an embedding is compared with the one that a query looks for.
enum class similarity : std::uint8_t { cosine, dot };

/// The weights say what is added to a candidate's relevance, in multiples of the best candidate's.
struct scoring {
  curfew::popularity popularity;
  double signal_weight = 0;
  double user_weight = 0;
  double session_weight = 0.3;
  curfew::similarity similarity = similarity::cosine;
  /// Leaves out the items that the user or the session has sent a signal about.
  bool exclude_seen = false;
};

/// Where a profile's candidates come from.
enum class source : std::uint8_t { signals, newest, preference, similar };

struct profile {
  source candidates = source::signals;
  curfew::scoring scoring;
  std::optional<std::uint64_t> max_per_creator = 2;
};

using profile_table = std::map<std::string, profile, std::less<>>;

inline profile_table built_in_profiles() {
  return {{"trending", {source::signals, {.popularity = {measure::velocity}}}},
          {"popular", {source::signals}},
          {"new", {source::newest}},
          {"for_you", {source::preference, {.signal_weight = 0.1}}},
          {"recommended",
           {source::preference,
            {.signal_weight = 0.1, .similarity = similarity::dot, .exclude_seen = true}}},
          {"related", {source::similar, {.signal_weight = 0.1}}}};
}

/// Each level also gives up what the ones before it do.
enum class degradation : std::uint8_t { full, reduced_candidates, coarse_aggregates, no_diversity };

inline constexpr std::array<std::string_view, 4> degradation_names{
    "full", "reduced_candidates", "coarse_aggregates", "no_diversity"};

constexpr std::string_view name_of(degradation level) {
  return degradation_names.at(static_cast<std::size_t>(level));
}

/// The numbers of queries in flight at which each level of degradation begins.
struct load_thresholds {
  std::uint64_t reduced_candidates = 200;
  std::uint64_t coarse_aggregates = 500;
  std::uint64_t no_diversity = 1000;

  [[nodiscard]] constexpr degradation level_at(std::uint64_t in_flight) const {
    if (in_flight >= no_diversity)
      return degradation::no_diversity;
    if (in_flight >= coarse_aggregates)
      return degradation::coarse_aggregates;
    return in_flight >= reduced_candidates ? degradation::reduced_candidates : degradation::full;
  }
};

} // namespace curfew
