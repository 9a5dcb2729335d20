#include "actors/shared/log_writer.hpp"
#include "actors/wal/commit_scheduler.hpp"

#include <doctest/doctest.h>

using namespace curfew;

namespace {

struct scheduled {
  using tickets = std::vector<ticket>;

  bool add(std::optional<std::uint8_t> lane, std::size_t bytes = 1, bool is_barrier = false) {
    return queue.add({.lane = lane ? std::optional{session_id{{*lane}}} : std::nullopt,
                      .is_barrier = is_barrier,
                      .number = ++last,
                      .bytes = bytes},
                     log_is_slow);
  }

  tickets take_ready() {
    tickets taken;
    while (const auto next = queue.take())
      taken.push_back(next->number);
    return taken;
  }

  static constexpr auto large = commit_scheduler::large_bytes;
  commit_scheduler queue;
  ticket last = 0;
  bool log_is_slow = true;
};

} // namespace

TEST_CASE_FIXTURE(scheduled,
                  "other lanes overtake a large commit, and its own and barriers do not") {
  add(1);
  CHECK(add(1, large));
  CHECK(add(1));
  CHECK_FALSE(add(2));
  CHECK_FALSE(add(std::nullopt));
  CHECK(add(std::nullopt, 0, /*is_barrier=*/true));
  CHECK(add(2, large));
  CHECK(queue.large() == nullptr); // It would overtake the first.
  CHECK(take_ready() == tickets{1, 4, 5});
  CHECK(queue.large()->number == 2);
  CHECK(queue.take_large().number == 2);
  CHECK_FALSE(add(1));
  CHECK(take_ready() == tickets{3, 6, 8});
  CHECK(queue.take_large().number == 7);
  CHECK(queue.empty());
}

TEST_CASE_FIXTURE(scheduled, "a fast log takes all commits in their order") {
  log_is_slow = false;
  CHECK_FALSE(add(1, large));
  add(2);
  CHECK(take_ready() == tickets{1, 2});
}

TEST_CASE("a commit that was overtaken is not durable until it is confirmed") {
  wal_gauge gauge{8};
  log_writer log{gauge, [](const auto&) {}};
  log.set_aside(1);
  log.confirm(2);
  CHECK_FALSE(log.is_durable(1));
  CHECK(log.is_durable(2));
  log.confirm(1);
  CHECK(log.is_durable(1));
  CHECK(log.is_durable(2));
}
