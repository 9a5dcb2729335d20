#include "app/formats/text/durations.hpp"

#include <doctest/doctest.h>

using namespace curfew;
using namespace std::chrono_literals;

TEST_CASE("durations are read as people write them") {
  CHECK(parse_duration("250ms") == 250ms);
  CHECK(parse_duration("1h30m") == 90min);
  CHECK(parse_duration("7d") == 168h);
  CHECK(parse_duration(" 30 min ") == 30min);
  CHECK(parse_duration("1H") == 1h);
  CHECK(parse_duration("1.5 hours") == 90min);
  CHECK(parse_duration("0.1s") == 100ms);
  CHECK(parse_duration("36500d") == longest_duration);
}

TEST_CASE("a duration that is ambiguous or out of range is refused") {
  for (const std::string text : {"", "30", "1h30", "m", "-5s", "5s1h", "1s1s", "3M", "0.5ms",
                                 "1,5h", "36501d", "infs", "nans", "1e3s", "5 parsecs"}) {
    CAPTURE(text);
    CHECK_FALSE(parse_duration(text));
  }
}

TEST_CASE("a formatted duration reads back the same") {
  CHECK(format_duration(90min) == "1h30m");
  for (const duration span : {duration{0}, duration{1ms}, duration{25h + 61s + 5ms}})
    CHECK(parse_duration(format_duration(span)) == span);
}
