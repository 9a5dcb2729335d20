#include "store/state/seen_items.hpp"

#include <doctest/doctest.h>

#include <algorithm>

using namespace curfew;

TEST_CASE("of what a user has seen the latest is kept, in whatever order it is told") {
  using store::seen_items;
  constexpr int count = seen_items::most + 10;
  seen_items seen;
  const auto see = [&](int item, int second) {
    seen.add(std::to_string(item), wall_time{std::chrono::seconds{second}});
  };
  const auto has = [&](int item) {
    return std::ranges::count(seen.hashes(), seen_items::hash_of(std::to_string(item))) == 1;
  };
  for (int item = count; item > 0; --item)
    see(item, item);
  CHECK(seen.hashes().size() == seen_items::most);
  CHECK((has(count) && has(11) && !has(10)));

  see(11, 2 * count);
  see(count, -1);
  see(0, count);
  CHECK((has(0) && has(11) && has(count) && !has(12) && has(13)));
}
