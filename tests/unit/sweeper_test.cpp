#include "actors/supervisor/sweeper.hpp"
#include "tests/unit/books.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using testing::id_of;

namespace {

/// A sweeper over a real ledger, whose sessions answer when the test says so.
struct sweeping : testing::books {
  void add(std::uint64_t ordinal, duration lifetime) {
    log(ordinal, session_created{{.id = id_of(ordinal),
                                  .ordinal = ordinal,
                                  .limits = {.max_lifetime = lifetime},
                                  .created = {virtual_time::start - 1h}}});
  }

  void answer_finds() {
    while (const auto wanted = std::exchange(asked, std::nullopt))
      sweeps.take(durable->due(wanted->cutoff, wanted->after, wanted->limit));
  }

  void end_oldest_checked() {
    const auto id = checked.at(answered++);
    log(durable->find(id).value().terms.ordinal, session_ended{});
    sweeps.heard_from({id, sweep});
    answer_finds();
  }

  timekeeper clock{std::make_shared<virtual_time>(), {}};
  metrics_registry registry;
  histogram telemetry{registry, "sweeps", ""};
  std::optional<msg::find_due> asked;
  std::vector<session_id> checked;
  std::size_t answered = 0;
  std::uint64_t sweep = 0;
  int rests = 0;
  sweeper sweeps{clock,
                 telemetry,
                 {[this](msg::find_due wanted) { asked = wanted; },
                  [this](const auto& due, msg::check_deadlines how) {
                    checked.insert(checked.end(), due.begin(), due.end());
                    sweep = how.sweep.value();
                  },
                  [this] { ++rests; }}};
};

} // namespace

TEST_CASE_FIXTURE(sweeping, "a mass expiry goes in slices and continues when all have ended") {
  const auto count = 3 * sweeper::slice;
  for (std::uint64_t i = 1; i <= 2 * count; ++i)
    add(i, i % 2 == 0 ? 1h : 1h + 1us);
  bool settled = false;
  sweeps.sweep([&] { settled = true; });
  answer_finds();
  while (answered < count) {
    REQUIRE(checked.size() - answered <= sweeper::slice);
    REQUIRE_FALSE(settled);
    end_oldest_checked();
  }
  CHECK(settled);
  CHECK(checked.size() == count);
  CHECK(rests == 1);
}

TEST_CASE_FIXTURE(sweeping, "a late answer to an earlier sweep does not count for this one") {
  add(1, 1h);
  sweeps.sweep();
  answer_finds();
  sweeps.check_again(id_of(1));
  const auto first = sweep;
  sweeps.heard_from({id_of(1), first});
  sweeps.sweep();
  answer_finds();
  sweeps.heard_from({id_of(1), first});
  CHECK(checked.size() == 3);
  CHECK(sweeps.running());
}
