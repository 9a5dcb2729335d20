#include "store/state/timers.hpp"
#include "tests/unit/books.hpp"

#include <random>

using namespace curfew;
using namespace std::chrono_literals;
using testing::id_of;

namespace {

moment moment_at(duration since) {
  return {wall_time{since}, service_time{since}};
}

struct idling : testing::books {
  void add(std::uint64_t ordinal, duration timeout, const std::string& user = "u") {
    log(ordinal, session_created{{.id = id_of(ordinal),
                                  .ordinal = ordinal,
                                  .user_id = user,
                                  .limits = {.idle_timeout = timeout},
                                  .created = now}});
  }
};

} // namespace

TEST_CASE_FIXTURE(idling, "the schedule is exact far beyond what it keeps in memory") {
  std::mt19937 random{3};
  const auto count = 5 * store::schedule_front::portion;
  std::vector<duration> timeouts{{}};
  std::map<std::uint64_t, duration> deadlines;
  for (std::uint64_t ordinal = 1; ordinal <= count; ++ordinal) {
    deadlines[ordinal] = timeouts.emplace_back(1s * (1 + random() % 60));
    add(ordinal, timeouts.back());
  }
  for (auto second = 1s; !deadlines.empty(); second += 1s) {
    CAPTURE(second.count());
    now = moment_at(second);
    std::vector<std::pair<duration, std::uint64_t>> expected;
    for (const auto& [ordinal, deadline] : deadlines)
      if (deadline <= second)
        expected.emplace_back(deadline, ordinal);
    std::ranges::sort(expected);
    const auto found = due_at(now);
    REQUIRE(std::ranges::equal(found, expected, {}, {}, [](auto one) { return one.second; }));
    for (const auto ordinal : found) {
      log(ordinal, session_ended{});
      deadlines.erase(ordinal);
    }
    REQUIRE(durable->earliest_check().service > now.service);
    for (int i = 0; i < 300 && second < 20s; ++i)
      if (const auto touched = deadlines.find(1 + random() % count); touched != deadlines.end()) {
        log(touched->first, session_refreshed{now, now.service});
        touched->second = second + timeouts[touched->first];
      }
    if (second % 14s == 3s)
      static_cast<void>(durable->begin_checkpoint());
    if (second % 7s == 5s)
      durable->write_checkpoint();
    if (second % 21s == 5s)
      reopen();
  }
}

TEST_CASE_FIXTURE(idling, "a start reads no session and a sweep only what is due") {
  for (std::uint64_t ordinal = 1; ordinal <= 3000; ++ordinal)
    add(ordinal, ordinal == 7 ? 1s : 1h);
  durable->write_checkpoint();
  reopen();
  CHECK(durable->census().by_policy.at("") == 3000);
  CHECK(durable->sessions_to_resume().empty());
  CHECK(due_at(moment_at(1s)) == std::vector<std::uint64_t>{7});
  CHECK(durable->base()->counts()->reads < 20);
}

TEST_CASE_FIXTURE(idling, "a user is not held up by any number of others that are due") {
  add(1, 1h, "patient");
  for (std::uint64_t ordinal = 2; ordinal <= 1000; ++ordinal)
    add(ordinal, ordinal == 2 ? 1s : 2s, std::to_string(ordinal));
  for (const auto later : {moment_at(1s), moment_at(2s)}) {
    CHECK_FALSE(durable->may_be_due({.user_id = "patient"}, later));
    CHECK(durable->may_be_due({.user_id = "2"}, later));
    CHECK(durable->may_be_due({.user_id = "1000"}, later) == (later == moment_at(2s)));
    CHECK(durable->may_be_due({}, later));
  }
}
