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

  void end_oldest_page(std::size_t lost = 0) {
    const auto page = pages.at(answered++);
    for (auto id = page.begin() + static_cast<std::ptrdiff_t>(lost); id != page.end(); ++id)
      log(durable->find(*id).value().terms.ordinal, session_ended{});
    sweeps.page_checked(lost > 0);
    answer_finds();
  }

  timekeeper clock{std::make_shared<virtual_time>(), {}};
  metrics_registry registry;
  histogram telemetry{registry, "sweeps", ""};
  std::optional<msg::find_due> asked;
  std::vector<std::vector<session_id>> pages;
  std::size_t answered = 0;
  int rests = 0;
  sweeper sweeps{clock,
                 telemetry,
                 {[this](msg::find_due wanted) { asked = wanted; },
                  [this](const auto& due, bool) { pages.push_back(due); }, [this] { ++rests; }}};
};

} // namespace

TEST_CASE_FIXTURE(sweeping, "a mass expiry goes in slices and continues when all have ended") {
  const auto count = 10 * sweeper::page_size;
  for (std::uint64_t i = 1; i <= 2 * count; ++i)
    add(i, i % 2 == 0 ? 1h : 1h + 1us);
  bool settled = false;
  sweeps.sweep([&] { settled = true; });
  answer_finds();
  while (answered < 10) {
    REQUIRE(pages.size() - answered <= sweeper::most_pages);
    REQUIRE_FALSE(settled);
    end_oldest_page();
  }
  CHECK(settled);
  CHECK(pages.size() == 10);
  CHECK(durable->census().by_policy.at("") == count);
  CHECK(rests == 1);
}

TEST_CASE_FIXTURE(sweeping, "a sweep goes over the schedule again if a check was lost") {
  add(1, 1h);
  add(2, 1h);
  sweeps.sweep();
  answer_finds();
  end_oldest_page(1);
  CHECK(pages.back() == std::vector{id_of(1)});
  end_oldest_page();
  CHECK_FALSE(sweeps.running());
}
