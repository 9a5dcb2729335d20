#include "actors/supervisor/sweeper.hpp"
#include "store/checkpoint/keys.hpp"

#include <doctest/doctest.h>

using namespace curfew;
using namespace std::chrono_literals;

namespace {

struct sweeping {
  session_id add(std::uint64_t number, deadlines due) {
    const auto id = store::keys::to_id(store::keys::number(~number) + store::keys::number(number));
    sessions.add({.id = id, .agent_id = "a", .policy = "p"});
    sessions.schedule(id, due);
    return id;
  }

  void end_oldest_checked() {
    const auto id = checked.at(answered++);
    sessions.remove(id);
    sweeps.heard_from(id);
  }

  const wall_time now = virtual_time::start;
  timekeeper clock{std::make_shared<virtual_time>(), {}};
  metrics_registry registry;
  histogram telemetry{registry, "sweeps", ""};
  roster sessions;
  std::vector<session_id> checked;
  std::size_t answered = 0;
  sweeper sweeps{sessions, clock, telemetry, [this](const auto& due, bool) {
                   checked.insert(checked.end(), due.begin(), due.end());
                 }};
};

} // namespace

TEST_CASE_FIXTURE(sweeping, "a sweep checks only what is due on either clock") {
  for (std::uint64_t i = 0; i < 1000; ++i)
    add(i, {now + 1us, service_time{1us}});
  const auto by_wall = add(1000, {.wall = now});
  const auto by_service = add(1001, {.service = service_time{}});
  sweeps.sweep();
  CHECK(checked == std::vector{by_wall, by_service});
}

TEST_CASE_FIXTURE(sweeping, "a mass expiry goes in slices and continues when all have ended") {
  const auto count = 3 * sweeper::slice;
  for (std::uint64_t i = 0; i < count; ++i)
    add(i, {.wall = now});
  bool settled = false;
  sweeps.settle("a", [&] { settled = true; });
  while (answered < count) {
    REQUIRE(checked.size() - answered <= sweeper::slice);
    REQUIRE_FALSE(settled);
    end_oldest_checked();
  }
  CHECK(settled);
  CHECK(sessions.count("a", "p") == 0);
}

TEST_CASE_FIXTURE(sweeping, "a session that names a later deadline is left until then") {
  const auto id = add(1, {.wall = now});
  sweeps.sweep();
  sessions.schedule(id, {.wall = now + 1h});
  sweeps.heard_from(id);
  CHECK_FALSE(sweeps.running());
  CHECK(sessions.earliest().wall == now + 1h);
}
