#include "actors/supervisor/quota_tally.hpp"

#include <doctest/doctest.h>

TEST_CASE("a session that becomes durable while a count is on its way is added to that count") {
  curfew::quota_tally tally;
  tally.admitted({{}, "a", "p"}, 1);
  tally.admitted({{}, "b", "p"}, 2);
  tally.admitted({{}, "a", "p"}, 3);
  tally.count_asked();
  tally.durable(3);
  CHECK(tally.admitted_after({{}, "a", "p"}, 0) == 2);
  CHECK(tally.admitted_after({{}, "a", "p"}, 1) == 1);
  CHECK(tally.admitted_after({{}, "a", "other"}, 0) == 0);
  tally.count_used();
  CHECK(tally.admitted_after({{}, "a", "p"}, 0) == 0);
}
