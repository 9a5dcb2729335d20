#include "store/checkpoint/checkpoint.hpp"
#include "tests/actors/rig.hpp"

using namespace curfew;
using namespace std::chrono_literals;
using testing::rig;

namespace {

/// The store's reads and writes for a run that clears 50 decisions among this many that stay.
std::pair<double, double> cost_of_a_run(int unexpired) {
  rig service;
  {
    store::changes filled;
    for (int i = 0; i < unexpired + 50; ++i) {
      const auto txn_id = std::to_string(i);
      const auto expires = virtual_time::start + (i < 50 ? -2h : 1h + i % 500 * 1h);
      filled.decisions[txn_id] = {decision{txn_id, true, expires}};
    }
    store::checkpoint{service.stage.checkpoint_directory()}.write(filled);
  }
  service.stage.advance(4min + 59s);
  const auto reads = service.metric("curfew_store_reads_total");
  const auto writes = service.metric("curfew_store_writes_total");
  service.stage.advance(1min);
  REQUIRE(service.metric(R"(curfew_decisions_deleted_total{by="maintenance"})") == 50);
  return {service.metric("curfew_store_reads_total") - reads,
          service.metric("curfew_store_writes_total") - writes};
}

} // namespace

TEST_CASE("a run costs the same among a thousand unexpired records as among a million") {
  const auto [reads, writes] = cost_of_a_run(1000);
  MESSAGE(reads << " reads, " << writes << " writes");
  CHECK(writes >= 100);
  CHECK(cost_of_a_run(1'000'000) == std::pair{reads, writes});
}

TEST_CASE("a renewal that races the sweeper keeps its lease") {
  rig service{R"(maintenance = { idle_grace = "100ms", bucket = "1s" })"};
  const auto held = service.ask(v1::acquire_lease{"k", "a", 6s});
  service.stage.advance(5500ms);
  REQUIRE(service.metric("curfew_checkpoint_duration_seconds_count") == 1);
  service.ask(v1::renew_lease{"k", held.lease_id, {}, 1h});
  // The checkpoint still has the old deadline, and the sweeper finds that overdue.
  service.stage.advance(2s);
  REQUIRE(service.metric(R"(curfew_maintenance_runs_total{stop="finished"})") > 0);
  CHECK(service.metric(R"(curfew_leases_cleared_total{by="maintenance"})") == 0);
  service.stage.crash(0s);
  CHECK(service.ask(v1::renew_lease{"k", held.lease_id}).fencing_token == held.fencing_token);
}

TEST_CASE("a daemon that is never idle pays for its garbage at checkpoints") {
  rig service{R"(maintenance.bucket = "10s"
                 retention = { sessions = "10s", events = "10s" })"};
  for (int second = 0; second < 600; ++second) {
    const auto name = std::to_string(second);
    service.ask(v1::acquire_lease{name, "a", 1s});
    service.ask(v1::put_decision{name, "commit", 1s});
    service.ask(v1::close_session{service.create()});
    service.stage.advance(1s);
  }
  CHECK(service.metric("curfew_maintenance_duration_seconds_count") == 0);
  CHECK(service.shared().leases_held.held() < 30);
  CHECK(service.metric(R"(curfew_decisions_deleted_total{by="checkpoint"})") > 570);
  for (const std::string type : {"lease", "decision", "session", "events"})
    CHECK(service.metric("curfew_expiry_backlog{type=\"" + type + "\"}") <= 20);
}
