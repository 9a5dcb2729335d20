// Every script is also played with parking at every chance. These are the orderings within a step.

#include "tests/actors/rig.hpp"

#include <caf/actor_system.hpp>

using namespace curfew;
using namespace std::chrono_literals;
using testing::one_signal;
using testing::rig;

namespace {

constexpr auto eager = R"(sessions.park_after = "0s"
                          resources.box = { remove = ["true"], id_pattern = ".*" }
                          policies.few.max_sessions_per_agent = 3)";

std::uint64_t signals_in(const rig::answer& written) {
  return get<v1::signal_total>(written->value()).signals_written;
}

bool succeeded(const rig::answer& asked) {
  return !std::holds_alternative<v1::problem>(asked->value());
}

/// Lets a few actors, chosen by the seed, take a message each.
void stir(rig& service, std::mt19937& random) {
  for (auto steps = random() % 9; steps > 0 && service.stage.step(random()); --steps) {
  }
}

} // namespace

TEST_CASE_FIXTURE(rig, "a session gives its actor up once it has been quiet, and not before") {
  const auto& actors = shared().wal->home_system().registry();
  const auto others = actors.running();
  const auto id = create();
  stage.advance(9s);
  ask(v1::keepalive{id});
  stage.advance(10s - 1ms);
  CHECK(metric("curfew_sessions_awake") == 1);
  stage.advance(10ms);
  CHECK(actors.running() == others);
  CHECK(ask(one_signal(id)).signals_written == 1);
  CHECK(metric("curfew_sessions_woken_total") == 2);
}

TEST_CASE("with parking off a session keeps its actor") {
  rig service{R"(sessions.park_after = "off")"};
  const auto id = service.create();
  service.stage.advance(29min);
  CHECK(service.actor_of(id));
}

TEST_CASE_FIXTURE(rig, "a session does not park while the log lacks what it has decided") {
  const auto id = create();
  stage.stall(true);
  const auto first = post(one_signal(id));
  const auto held = post(v1::touch{id});
  stage.advance(1min);
  CHECK(actor_of(id));
  stage.stall(false);
  CHECK(succeeded(held));
  CHECK_FALSE(actor_of(id));
  CHECK(ask(one_signal(id)).signals_written == signals_in(first) + 1);
}

TEST_CASE("one caller's requests keep their order through any number of parks and wakes") {
  rig service{eager};
  std::mt19937 random{1};
  const auto id = service.create_parked();
  std::vector<rig::answer> written;
  for (int i = 0; i < 3000; ++i) {
    if (i % 10 == 0)
      service.post(v1::attach_resource{id, "box", std::to_string(i)});
    written.push_back(service.post(one_signal(id), random() % 2 == 0));
    service.stage.front().flush();
    for (auto rounds = random() % 8; rounds > 0; --rounds)
      stir(service, random);
  }
  service.stage.run();
  for (std::size_t i = 0; i < written.size(); ++i)
    REQUIRE(signals_in(written[i]) == i + 1);
  CHECK(service.metric("curfew_sessions_woken_total") > 300);
}

TEST_CASE("racing callers get exactly one owner for a resource, and exactly a quota") {
  rig service{eager};
  std::mt19937 random{2};
  for (int round = 0; round < 300; ++round) {
    const auto name = std::to_string(round);
    std::vector<std::string> sessions(3);
    std::ranges::generate(sessions, [&] { return service.create_parked(); });
    std::vector<rig::answer> claims;
    std::vector<rig::answer> creates;
    for (const auto& id : sessions) {
      claims.push_back(service.post(v1::attach_resource{id, "box", name}));
      claims.push_back(
          service.post(v1::create_session{.agent_id = "a", .resources = {{"box", name}}}));
      for (int i = 0; i < 2; ++i) {
        creates.push_back(service.post(v1::create_session{.agent_id = name, .policy = "few"}));
        stir(service, random);
      }
    }
    service.stage.run();
    REQUIRE(std::ranges::count_if(claims, succeeded) == 1);
    REQUIRE(std::ranges::count_if(creates, succeeded) == 3);
  }
}

TEST_CASE_FIXTURE(rig, "a request for an unknown or an ended session leaves no actor behind") {
  const auto id = create();
  ask(v1::close_session{id});
  const auto late = post(v1::touch{id});
  const auto unknown = post(v1::touch{std::string(32, 'a')});
  stage.run();
  CHECK(get<v1::problem>(late->value()).code == "session_ended");
  CHECK(get<v1::problem>(unknown->value()).code == "session_not_found");
  CHECK(metric("curfew_sessions_awake") == 0);
}

TEST_CASE_FIXTURE(rig, "a restart wakes no session, and each still ends on time") {
  for (int i = 0; i < 500; ++i)
    post(v1::create_session{.agent_id = "agent", .max_lifetime_ms = 10min});
  stage.run();
  stage.crash(1min);
  stage.advance(9min - 1ms);
  CHECK(metric("curfew_sessions_woken_total") == 0);
  CHECK(ask(v1::get_status{}).sessions.disconnected == 500);
  stage.advance(1ms);
  CHECK(ask(v1::get_status{}).sessions.disconnected == 0);
}

TEST_CASE("an outage that makes the max lifetime the first deadline brings its warning") {
  rig service{
      R"(policies.default = { max_lifetime = "100s", idle_timeout = "90s", warn_before = "60s" })"};
  service.create_parked();
  service.stage.advance(50s);
  service.stage.crash(20s);
  std::vector<std::string> warnings;
  for (const auto& event : service.ask(v1::list_events{.type = "session.expiring"}).events)
    warnings.push_back(event.reason.value());
  CHECK(warnings == std::vector<std::string>{"idle_timeout", "max_lifetime"});
}

TEST_CASE_FIXTURE(rig, "others are served while preferences are learned, and each moves once") {
  v1::put_items items;
  v1::write_signals liked;
  for (int i = 0; i < 1000; ++i) {
    items.items.push_back({.id = std::to_string(i), .embedding = {1, static_cast<float>(i)}});
    liked.signals.push_back({"like", std::to_string(i)});
  }
  ask(items);
  std::vector<std::string> sessions;
  for (int user = 0; user < 60; ++user) {
    liked.session_id = sessions.emplace_back(
        ask(v1::create_session{.agent_id = "a", .user_id = std::to_string(user)}).session.id);
    ask(liked);
  }
  const auto bystander = create_parked();
  answer last_close;
  for (const auto& id : sessions)
    last_close = post(v1::close_session{id});
  std::mt19937 random{3};
  const auto steps_until = [&](const answer& awaited) {
    int steps = 0;
    for (; !*awaited; ++steps)
      REQUIRE(stage.step(random()));
    return steps;
  };
  steps_until(last_close);
  const auto unrelated = steps_until(post(one_signal(bystander)));
  const auto preference = post(v1::get_preference{"7"});
  const auto own = steps_until(preference);
  CHECK(get<v1::preference>(preference->value()).updates == 1);
  int rest = 0;
  for (; stage.step(0); ++rest) {
  }
  CHECK(rest > unrelated + own);
  stage.crash({});
  CHECK(ask(v1::get_preference{"7"}).vector == get<v1::preference>(preference->value()).vector);
  CHECK(ask(v1::get_preference{"59"}).updates == 1);
}

TEST_CASE("a warning that is due before the clocks began comes at once") {
  rig service{R"(policies.default.warn_before = "36500d")"};
  service.create_parked();
  CHECK(service.ask(v1::list_events{.type = "session.expiring"}).events.size() == 1);
}

TEST_CASE_FIXTURE(rig, "a replay reads none of the sessions that writes have woken") {
  std::vector<std::string> sessions(300);
  std::ranges::generate(sessions, [this] { return create_parked(); });
  ask(v1::write_checkpoint{});
  for (const auto& id : sessions)
    ask(one_signal(id));
  stage.crash({});
  CHECK(metric("curfew_store_reads_total") < 30);
  CHECK(ask(one_signal(sessions.front())).signals_written == 2);
}

TEST_CASE("a list does not wait for a stalled log unless a session of its own must end") {
  rig service{
      R"(policies.default = { idle_timeout = "off", max_lifetime = "1m", warn_before = "30s" })"};
  for (int i = 0; i < 600; ++i)
    service.post(v1::create_session{.agent_id = i % 2 == 0 ? "warned" : "overdue",
                                    .max_lifetime_ms = i % 2 == 0 ? v1::milliseconds{1min}
                                                                  : v1::milliseconds{50s}});
  service.stage.run();
  service.stage.stall(true);
  service.stage.advance(40s);
  CHECK(service.ask(v1::list_sessions{"warned"}).sessions.size() == 100);
  service.stage.advance(15s);
  const auto held = service.post(v1::list_sessions{.agent_id = "overdue", .state = "active"});
  service.stage.run();
  CHECK_FALSE(*held);
  service.stage.stall(false);
  CHECK(get<v1::session_page>(held->value()).sessions.empty());
}

TEST_CASE_FIXTURE(rig, "a backfill is answered at the pace of learning") {
  ask(v1::put_items{{{.id = "a", .embedding = {1, 0}}}});
  v1::record_signals backfill;
  backfill.signals.resize(8000, {.type = "like", .item = "a", .user_id = "u"});
  const auto written = post(backfill);
  for (std::mt19937 random{4}; !*written;)
    REQUIRE(stage.step(random()));
  const auto preference = post(v1::get_preference{"u"});
  int steps = 0;
  for (; !*preference; ++steps)
    REQUIRE(stage.step(0));
  CHECK(steps < 8);
  CHECK(get<v1::preference>(preference->value()).updates == 8000);
}
