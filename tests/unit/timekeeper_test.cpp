#include "actors/runtime/timekeeper.hpp"

#include <doctest/doctest.h>

using namespace curfew;
using namespace std::chrono_literals;

namespace {

struct clocks {
  void commit(duration takes = {}) {
    const auto stamp = keeper.begin_commit();
    time->advance(takes);
    keeper.end_commit(stamp);
  }

  [[nodiscard]] duration in_service() const { return keeper.now().service.time_since_epoch(); }

  std::shared_ptr<virtual_time> time = std::make_shared<virtual_time>();
  timekeeper keeper{time, {}};
};

} // namespace

TEST_CASE_FIXTURE(clocks, "service time runs at most a second past the last commit") {
  time->advance(1h);
  CHECK(in_service() == 0s);
  commit();
  time->advance(1h);
  CHECK(in_service() == 1s);
  CHECK(keeper.paused());
  commit();
  time->advance(300ms);
  CHECK(in_service() == 1300ms);
  CHECK(keeper.now().wall == virtual_time::start + 2h + 300ms);
}

TEST_CASE_FIXTURE(clocks, "a slow commit stops service time and an ordinary one does not") {
  commit();
  commit(100ms);
  CHECK(in_service() == 100ms);
  commit(1h);
  CHECK(in_service() == 100ms + timekeeper::sync_timeout);
}

TEST_CASE_FIXTURE(clocks, "wall time ignores steps and never starts before the log's last time") {
  time->step_wall(-5h);
  time->advance(1s);
  CHECK(keeper.now().wall == virtual_time::start + 1s);
  const timekeeper restarted{time, {.latest = keeper.now()}};
  CHECK(restarted.now() == keeper.now());
}

TEST_CASE_FIXTURE(clocks, "a past service time is placed on the right side of a pause") {
  commit();
  time->advance(800ms);
  commit();
  time->advance(1h + 1s);
  commit();
  time->advance(500ms);
  CHECK(keeper.wall_at(service_time{800ms}) == virtual_time::start + 800ms);
  CHECK(keeper.wall_at(service_time{2s}) == virtual_time::start + 1h + 2s);
}
