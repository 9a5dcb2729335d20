#include "store/state/aggregate.hpp"
#include "store/state/decay.hpp"

#include <doctest/doctest.h>

#include <random>

using namespace curfew;
using namespace std::chrono_literals;

namespace {

constexpr wall_time start = std::chrono::sys_days{std::chrono::year{2030} / 1 / 1};

recorded_signal view_at(wall_time at) {
  return {.type = "view", .weight = 1, .at = at, .kind = {.half_life = 6h}};
}

} // namespace

TEST_CASE("a steady stream of signals has the score of a geometric series") {
  std::vector<store::aggregate> types;
  constexpr int count = 100;
  for (int i = 0; i < count; ++i)
    store::add(types, view_at(start + i * 1h), start + i * 1h);
  const auto ratio = std::exp2(-1.0 / 6);
  CHECK(store::score_at(types[0].total, start + count * 1h) ==
        doctest::Approx(ratio * (1 - std::pow(ratio, count)) / (1 - ratio)).epsilon(1e-12));
}

TEST_CASE("signals in any order give the same score and counts within one bucket") {
  std::mt19937 random{1};
  std::vector<store::aggregate> types;
  std::vector<wall_time> times;
  auto now = start;
  for (int i = 0; i < 20'000; ++i) {
    now += std::chrono::seconds{random() % 90};
    times.push_back(now - std::chrono::seconds{random() % 4 == 0 ? random() % 800'000 : 0});
    store::add(types, view_at(times.back()), now);
    if (i % 500 != 0)
      continue;
    const auto since = [&](duration span) {
      return static_cast<std::uint64_t>(
          std::ranges::count_if(times, [&](auto at) { return at > now - span; }));
    };
    for (const auto& [span, width] :
         {std::pair{window::hour, 1min}, {window::day, 15min}, {window::week, 60min}}) {
      CHECK(types[0].count(span, now) >= since(length_of(span)));
      CHECK(types[0].count(span, now) <= since(length_of(span) + width));
    }
  }
  double score = 0;
  for (const auto at : times)
    score += std::exp2(-std::chrono::duration<double>{now - at} / 6h);
  CHECK(store::score_at(types[0].total, now) == doctest::Approx(score).epsilon(1e-9));
  CHECK(types[0].count(window::all_time, now) == times.size());
  CHECK(types[0].buckets.size() <= 300);
}
