#include "tests/actors/rig.hpp"

namespace curfew::testing {
namespace {

using namespace std::chrono_literals;

struct sandbox_rig : rig {
  explicit sandbox_rig(const std::string& idle_timeout = "1m")
      : rig{"policies.default = { sandbox.image = 'any', idle_timeout = '" + idle_timeout + "' }"} {
  }

  /// Without asking the session, which would end it if it were overdue.
  std::optional<v1::summary> summary() {
    const auto events = ask(v1::list_events{.after = 0, .type = "session.ended"}).events;
    return events.empty() ? std::nullopt : events.front().summary;
  }

  v1::instant now() { return ask(v1::get_status{}).time.value(); }

  std::string id = create();
};

} // namespace

TEST_CASE("a minute of calls costs a dozen records at most, and the idle timer stays exact") {
  for (const auto idle : {1s, 60s}) {
    sandbox_rig test{std::to_string(idle.count()) + "s"};
    const auto before = test.ask(v1::get_status{}).writes;
    for (int call = 0; call < 600; ++call) {
      test.stage.advance(100ms);
      test.ask(v1::stat_path{test.id, "/"});
    }
    const auto last = test.now();
    test.stage.advance(idle - 1ms);
    CHECK(test.ask(v1::get_status{}).writes - before <= 12);
    CHECK_FALSE(test.summary());
    test.stage.advance(1ms);
    CHECK(test.summary().value().ended_at == last + idle);
  }
}

TEST_CASE("no crash takes back the activity that a hold has stood for") {
  sandbox_rig test;
  for (int call = 0; call < 5; ++call) {
    test.stage.advance(1s);
    test.ask(v1::stat_path{test.id, "/"});
  }
  const auto promised = test.ask(v1::get_session{test.id}).expires_at.value();
  test.stage.crash({}, false);
  CHECK(test.ask(v1::get_session{test.id}).expires_at.value() >= promised);
  test.stage.advance(61s);
  CHECK(test.summary());
}

TEST_CASE("a hold keeps no actor alive once the service has stopped") {
  sandbox_rig test;
  test.ask(v1::stat_path{test.id, "/"});
  test.stage.crash({}, false);
  CHECK(test.stage.survivors() == 0);
}

TEST_CASE("a long call holds the idle timer off, also through the death of the session's actor") {
  sandbox_rig test;
  test.stage.set_hook("sandbox", script::hook_behavior::hangs);
  const auto answer = test.post(v1::read_file{test.id, "/f"});
  test.stage.advance(5min);
  REQUIRE(test.stage.kill(session_id::parse(test.id).value()));
  test.stage.advance(5min);
  test.stage.set_hook("sandbox", script::hook_behavior::succeeds);
  CHECK(std::holds_alternative<v1::file_content>(answer->value()));
  const auto last = test.now();
  test.stage.advance(1min);
  CHECK(test.summary().value().ended_at == last + 1min);
}

TEST_CASE("a caller whom a full disk refuses is not idle") {
  sandbox_rig test;
  test.shared().checkpoint_space.set_exhausted(true);
  for (int call = 0; call < 5; ++call) {
    const auto answer = test.post(one_signal(test.id));
    test.stage.run();
    CHECK(errors::storage_full.is(answer->value()));
    test.stage.advance(30s);
    test.shared().checkpoint_space.set_exhausted(true);
  }
  CHECK_FALSE(test.summary());
}

} // namespace curfew::testing
