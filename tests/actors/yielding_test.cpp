// Those who listen to the load actor.

#include "tests/actors/rig.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using testing::rig;

namespace {

/// One query that waits is enough to degrade the level.
struct pressed_rig : rig {
  pressed_rig()
      : rig{R"(load.thresholds.reduced_candidates = 1
                         maintenance = { idle_grace = "1s", bucket = "1s" })"} {}

  void press() {
    stage.hold_queries(true);
    post(v1::retrieve{"new"});
    stage.run();
  }

  /// The load actor announces a fall once it has held for 100 ms.
  void relieve() {
    stage.hold_queries(false);
    stage.advance(100ms);
  }

  double backlog(const std::string& index) {
    return metric("curfew_index_backlog{index=\"" + index + "\"}");
  }
};

v1::put_items large_import() {
  v1::put_items request;
  for (int i = 0; i < 600; ++i)
    request.items.push_back({.id = std::to_string(i),
                             .text = std::to_string(i) + std::string(4000, ' '),
                             .embedding = {1, static_cast<float>(i)}});
  return request;
}

} // namespace

TEST_CASE_FIXTURE(pressed_rig,
                  "indexers take a backlog in at once while queries are not degraded") {
  ask(large_import());
  CHECK(backlog("text") == 0);
  CHECK(backlog("vectors") == 0);
}

TEST_CASE_FIXTURE(pressed_rig, "indexers rest between portions while queries are degraded") {
  press();
  const auto written = post(large_import());
  stage.run();
  const auto text = backlog("text");
  const auto vectors = backlog("vectors");
  CHECK(text > 0);
  CHECK(vectors > 0);
  stage.advance(2ms);
  CHECK(backlog("text") < text);
  CHECK(backlog("vectors") < vectors);
  relieve();
  CHECK(backlog("text") + backlog("vectors") == 0);
  CHECK(get<v1::written_count>(written->value()).written == 600);
}

TEST_CASE_FIXTURE(pressed_rig, "a small write is indexed at once even while queries are degraded") {
  press();
  ask(v1::put_items{{{.id = "one", .text = "wing", .embedding = {1, 0}}}});
  CHECK(backlog("text") + backlog("vectors") == 0);
}

TEST_CASE_FIXTURE(pressed_rig, "maintenance waits until queries are no longer degraded") {
  const std::string deleted = R"(curfew_decisions_deleted_total{by="maintenance"})";
  ask(v1::put_decision{"txn", "commit", 10s});
  press();
  stage.advance(1min);
  CHECK(metric(deleted) == 0);
  relieve();
  stage.advance(2s);
  CHECK(metric(deleted) == 1);
}
