// What threads share without an actor between them. `./dev soak tsan` runs this under TSan.

#include "actors/runtime/gate.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/load_gauge.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/ownership.hpp"
#include "actors/shared/wal_gauge.hpp"
#include "store/items/fair_mutex.hpp"
#include "store/items/vector_graph.hpp"

#include <doctest/doctest.h>

#include <cmath>
#include <shared_mutex>
#include <thread>

using namespace curfew;
using namespace std::chrono_literals;

namespace {

constexpr int threads = 4;
constexpr int rounds = 2000;

void together(const std::function<void(int thread, int round)>& step) {
  std::vector<std::jthread> all;
  all.reserve(threads);
  for (int thread = 0; thread < threads; ++thread)
    all.emplace_back([&, thread] {
      for (int round = 0; round < rounds; ++round)
        step(thread, round);
    });
}

} // namespace

TEST_CASE("gathered commits wait for a flush, and none is left behind or overtaken") {
  wal_gauge gauge{8};
  // Stands in for the mailbox. Two senders at once would be a race.
  std::vector<commit> arrived;
  log_writer log{gauge, [&](std::vector<commit> list) {
                   std::ranges::move(list, std::back_inserter(arrived));
                 }};
  {
    const log_writer::gathering burst;
    log.submit({});
  }
  CHECK(arrived.empty());
  log.flush();
  REQUIRE(arrived.size() == 1);
  CHECK_FALSE(log.is_durable(1));
  std::vector<ticket> tickets(std::size_t{threads} * rounds);
  together([&](int thread, int round) {
    std::optional<log_writer::gathering> burst;
    if (thread % 2 == 0)
      burst.emplace();
    const log_index number = thread * rounds + round;
    tickets[number] = log.submit({.records = {{{}, decision_cleared{.version = number}}}});
    if (burst)
      log.flush();
  });
  REQUIRE(arrived.size() == 1 + threads * rounds);
  CHECK(gauge.depth() == threads * rounds);
  for (log_index number = 0; number < tickets.size(); ++number)
    REQUIRE(get<decision_cleared>(arrived[tickets[number] - 1].records[0].change).version ==
            number);
  std::ranges::for_each(arrived, [&](const commit& one) { log.confirm(one.number); });
  CHECK(log.is_durable(arrived.size()));
  CHECK_FALSE(log.is_durable(arrived.size() + 1));
}

TEST_CASE("the gate reports once that it is empty and admits nobody after") {
  gate door;
  std::atomic<int> emptied = 0;
  std::atomic<int> admitted_too_late = 0;
  together([&](int thread, int round) {
    if (thread == 0 && round == rounds / 2)
      door.close([&] { ++emptied; });
    if (door.enter() && emptied > 0)
      ++admitted_too_late;
    door.leave();
  });
  CHECK(emptied == 1);
  CHECK(admitted_too_late == 0);
}

TEST_CASE("a resource has one owner and a fair mutex one writer") {
  ownership owners;
  store::fair_mutex mutex;
  const v1::resource contested{"kind", "id"};
  std::atomic<int> claims = 0;
  int counted_by_owner = 0;
  int counted_by_writer = 0;
  std::atomic<int> torn_reads = 0;
  together([&](int, int) {
    if (ownership::claim own{owners, {contested}}; !own.take()) {
      ++claims;
      ++counted_by_owner;
    }
    std::unique_lock writing{mutex};
    ++counted_by_writer;
    std::this_thread::yield();
    ++counted_by_writer;
    writing.unlock();
    const std::shared_lock reading{mutex};
    torn_reads += counted_by_writer % 2;
  });
  CHECK(counted_by_owner == claims);
  CHECK(counted_by_writer == 2 * threads * rounds);
  CHECK(torn_reads == 0);
}

TEST_CASE("the clocks never go back and the gauges return to zero") {
  timekeeper clock{std::make_shared<host_time>(), {}};
  wal_gauge log{8};
  load_gauge load;
  std::atomic<int> went_back = 0;
  together([&](int thread, int) {
    const auto before = clock.now();
    load.enter();
    if (thread == 0) {
      log.submitted(1);
      log.begin_commit(clock.uptime());
      clock.end_commit(clock.begin_commit());
      log.end_commit(1, 0, clock.uptime());
      load.take_peak();
    }
    static_cast<void>(log.backpressure(clock.uptime()));
    static_cast<void>(load.reached(static_cast<degradation>(thread)));
    load.leave();
    const auto after = clock.now();
    went_back += after.wall < before.wall || after.service < before.service ? 1 : 0;
  });
  CHECK(went_back == 0);
  CHECK(log.depth() + load.in_flight() == 0);
}

TEST_CASE("the vector graph can be searched while it grows and shrinks") {
  store::vector_graph graph{"unused"};
  const auto direction = [](int label) {
    return store::embedding{std::cos(static_cast<float>(label)),
                            std::sin(static_cast<float>(label))};
  };
  graph.apply({.to_add = {{rounds + 1, direction(0)}}});
  std::atomic<int> found_nothing = 0;
  together([&](int thread, int round) {
    const auto label = static_cast<store::fingerprint>(round);
    if (thread == 0) {
      graph.apply({{label - 100}, {{label, direction(round)}}});
      graph.compact();
    } else {
      found_nothing +=
          store::vector_graph::reader{graph}.nearest(direction(round), 3).empty() ? 1 : 0;
    }
  });
  CHECK(found_nothing == 0);
}
