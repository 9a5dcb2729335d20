#include "tests/actors/rig.hpp"

#include <caf/actor_system.hpp>
#include <caf/scheduler/test_coordinator.hpp>

using namespace curfew;
using namespace std::chrono_literals;
using testing::one_signal;
using testing::rig;

TEST_CASE_FIXTURE(rig, "writes that arrive together share a sync") {
  std::vector<std::string> sessions(100);
  std::ranges::generate(sessions, [this] { return create(); });
  const auto syncs = metric("curfew_wal_batch_records_count");
  for (const auto& id : sessions)
    post(one_signal(id));
  stage.run();
  CHECK(metric("curfew_wal_batch_records_count") == syncs + 1);
  CHECK(metric("curfew_wal_batch_records_sum") == 201); // With the store's identity.
}

TEST_CASE_FIXTURE(rig, "keepalives behind a stalled log become one record and are all answered") {
  const auto id = create();
  stage.stall(true);
  std::vector<answer> beats(5000);
  std::ranges::generate(beats, [&] { return post(v1::keepalive{id}); });
  stage.run();
  CHECK(std::ranges::none_of(beats, [](const auto& beat) { return beat->has_value(); }));
  stage.stall(false);
  CHECK(std::ranges::all_of(beats,
                            [](const auto& beat) { return get_if<v1::expiry>(&beat->value()); }));
  CHECK(metric("curfew_wal_batch_records_sum") == 4);
}

TEST_CASE_FIXTURE(rig, "requests in a dying actor's mailbox are served by the restored one") {
  const auto id = create();
  const auto before = post(one_signal(id));
  caf::anon_send_exit(actor_of(id), caf::exit_reason::kill);
  const auto behind = post(one_signal(id));
  stage.run();
  CHECK(get<v1::signal_total>(before->value()).signals_written == 1);
  CHECK(get<v1::signal_total>(behind->value()).signals_written == 2);
}

TEST_CASE_FIXTURE(rig, "an answer that dies with its actor becomes an error") {
  const auto id = create();
  stage.stall(true);
  post(v1::touch{id});
  const auto held = post(v1::touch{id});
  REQUIRE(stage.kill(session_id::parse(id).value()));
  CHECK(get<v1::problem>(held->value()).code == "internal_error");
}

TEST_CASE("a sweep finishes although an actor dies with the check in its mailbox") {
  rig service{R"(sweeper.mode = "on_access"
                 sessions.park_after = "off")"};
  const auto id = service.create();
  service.stage.advance(1h);
  const auto listed = service.post(v1::list_sessions{});
  // The exit takes its turn last, when the check is behind it in the mailbox.
  caf::anon_send_exit(service.actor_of(id), caf::exit_reason::kill);
  auto& jobs = dynamic_cast<caf::scheduler::test_coordinator&>(
                   service.shared().wal->home_system().scheduler())
                   .jobs;
  auto* const dying = jobs.back();
  jobs.pop_back();
  service.stage.run();
  REQUIRE_FALSE(*listed);
  jobs.push_back(dying);
  service.stage.run();
  CHECK(get<v1::session_page>(listed->value()).sessions.at(0).state == "ended");
}

TEST_CASE_FIXTURE(rig, "requests behind a close get its 410 and then the actor is gone") {
  const auto& actors = shared().wal->home_system().registry();
  const auto others = actors.running();
  const auto id = create();
  CHECK(actors.running() == others + 1);
  post(v1::close_session{id});
  const auto late = post(one_signal(id));
  stage.run();
  CHECK(get<v1::problem>(late->value()).code == "session_ended");
  CHECK(actors.running() == others);
}

TEST_CASE_FIXTURE(rig, "heartbeats alone keep service time running and a crash adds under 1 s") {
  const auto id = create();
  const auto due = ask(v1::get_session{id}).expires_at.value();
  stage.crawl(10min + 499ms);
  CHECK(ask(v1::get_session{id}).expires_at == due);
  stage.crash(1h);
  const auto gained = ask(v1::get_session{id}).expires_at.value() - (due + 1h);
  CHECK(gained >= 0s);
  CHECK(gained < 1s);
}

TEST_CASE_FIXTURE(rig, "a service without sessions writes nothing") {
  ask(v1::close_session{create()});
  const auto syncs = metric("curfew_wal_batch_records_count");
  stage.crawl(5min);
  CHECK(metric("curfew_wal_batch_records_count") == syncs);
}

TEST_CASE_FIXTURE(rig, "once the last lease has expired, nothing is written but its clearing") {
  ask(v1::release_lease{"long", ask(v1::acquire_lease{"long", "a", 24h}).lease_id});
  ask(v1::acquire_lease{"short", "a", 2s});
  stage.crawl(3s);
  const auto syncs = metric("curfew_wal_batch_records_count");
  stage.crawl(50min);
  CHECK(metric("curfew_wal_batch_records_count") == syncs);
  stage.crawl(15min);
  CHECK(metric(R"(curfew_leases_cleared_total{by="maintenance"})") == 1);
  CHECK(metric("curfew_wal_batch_records_count") == syncs + 1);
}

TEST_CASE_FIXTURE(rig, "a lease that expired while nothing was written stays expired in a crash") {
  ask(v1::acquire_lease{"k", "a", 2300ms});
  stage.crawl(1min);
  stage.crash(0s);
  CHECK_FALSE(ask(v1::get_lease{"k"}).held);
}

TEST_CASE("a session without a timer on service time writes nothing until it has one") {
  rig service{R"(policies.default.idle_timeout = "off")"};
  const auto id = service.create();
  const auto syncs = service.metric("curfew_wal_batch_records_count");
  service.stage.crawl(5min);
  CHECK(service.metric("curfew_wal_batch_records_count") == syncs);
  service.ask(v1::start_operation{.session_id = id, .timeout_ms = 10s});
  service.stage.crawl(9900ms);
  CHECK(service.ask(v1::get_session{id}).operations.size() == 1);
  service.stage.crawl(100ms);
  CHECK(service.ask(v1::get_session{id}).operations.empty());
}

TEST_CASE_FIXTURE(rig, "every session of a mass expiry ends once and on time") {
  constexpr int count = 5000;
  for (int i = 0; i < count; ++i)
    post(v1::create_session{"agent"});
  stage.run();
  stage.advance(30min - 1ms);
  CHECK(ask(v1::get_status{}).sessions.disconnected == count);
  stage.advance(1ms);
  CHECK(ask(v1::get_status{}).sessions.disconnected == 0);
  CHECK(metric(R"(curfew_sessions_expired_total{reason="idle_timeout"})") == count);
}

TEST_CASE_FIXTURE(rig, "the death of a vital actor is fatal") {
  caf::anon_send_exit(shared().wal, caf::exit_reason::kill);
  CHECK_THROWS_WITH(stage.run(), doctest::Contains("the service failed"));
}
