#include "app/cli/script/player.hpp"

#include <doctest/doctest.h>

using namespace curfew;
using doctest::Contains;

namespace {

/// Plays the lines after one that creates a session, and tells where and how they failed.
std::string failure_of(const std::string& lines) {
  const auto program = script::parse("s", "create_session agent_id=7\n" + lines, false);
  const auto failure = script::play_in_process(program, {}).failure;
  return failure ? std::to_string(failure->line) + ": " + failure->actual : "passed";
}

} // namespace

TEST_CASE("each relation in a script can hold and can fail") {
  CHECK(failure_of("expect agent_id=7 rejections<1 rejections>=0 state!=ended state~act "
                   "user_id=null connected=true metadata={} created_at<=@0s") == "passed");
  for (const std::string term :
       {"rejections=1", "rejections!=0", "rejections<0", "rejections>0", "rejections>=1"})
    CHECK(failure_of("expect " + term) == "2: rejections=0");
  CHECK(failure_of("expect state=null") == "2: state=\"active\"");
  CHECK(failure_of("expect summary.reason!=x").starts_with("2: no such field"));
}

TEST_CASE("an error that no line expects fails the script at its request") {
  CHECK(failure_of("touch session_id=x").starts_with("2: {"));
  CHECK(failure_of("repeat 2\ntouch session_id=x\nend\nexpect error session_not_found")
            .starts_with("3: {"));
  CHECK(failure_of("touch session_id=x\nexpect error session_ended").starts_with("3: {"));
  CHECK(failure_of("expect error session_ended").starts_with("2: {"));
}

TEST_CASE("expectations about notices and waiting can fail") {
  CHECK(failure_of("expect notice ended") == "2: no notice");
  CHECK(failure_of("advance 1h\nexpect no notice").starts_with("3: {"));
  CHECK(failure_of("send t get_status\nexpect waiting t").starts_with("3: {"));
  CHECK(failure_of("stall\ncreate_session agent_id=a").starts_with("3: none"));
}

TEST_CASE("a mistake in a script names its line") {
  CHECK_THROWS_WITH(failure_of("tuch"), R"(s:2: unknown statement "tuch"; did you mean "touch"?)");
  CHECK_THROWS_WITH(failure_of("advance 5"), Contains("s:2: \"5\" is not a duration"));
  CHECK_THROWS_WITH(failure_of("repeat 2"), "s:2: this repeat has no end");
  CHECK_THROWS_WITH(failure_of("expect a={"), Contains("s:2: a is not valid JSON"));
  CHECK_THROWS_WITH(failure_of("touch session_id=$s"), Contains("s:2: $s is not bound"));
  CHECK_THROWS_WITH(failure_of("\nconfig wal.depth = 1"), Contains("s:3: wal.depth: unknown key"));
  CHECK_THROWS_WITH(script::parse("s", "crash", true), Contains("only in process"));
}

TEST_CASE("a refusal that nobody awaits fails the script at its send") {
  CHECK(failure_of("send t touch session_id=x\nget_status").starts_with("2: {"));
  CHECK(failure_of("send t touch session_id=x\nsend t get_status\nawait t").starts_with("2: {"));
  CHECK(failure_of("send t touch session_id=x\ncrash").starts_with("2: {"));
  CHECK(failure_of("send t touch session_id=x\nawait t\nexpect error session_not_found") ==
        "passed");
  CHECK(failure_of("stall\nsend t create_session agent_id=a\ncrash") == "passed");
}

TEST_CASE("a comparison that could say nothing is a mistake") {
  for (const std::string term : {"signals_written!=many", "rejections!=\"0\"", "rejections!=1s",
                                 "connected!=yes", "metadata!=[]", "state!=[]", "created_at<soon",
                                 "created_at>1h", "created_at!=5", "created_at!=@9x"})
    CHECK_THROWS_WITH(failure_of("expect " + term),
                      Contains(", which " +
                               doctest::String{term.substr(term.find_first_of("=<>") + 1).c_str()} +
                               " is not"));
  CHECK_THROWS_WITH(failure_of("expect metadata<={}"), Contains("does not go with <="));
  CHECK_THROWS_WITH(failure_of("expect rejections~0"), Contains("s:2: rejections is a number"));
  CHECK(failure_of("expect user_id!=ann rejections!=null created_at>2029 created_at~-01-") ==
        "passed");
}

TEST_CASE("a misspelt field is a mistake, unless its refusal is what the script expects") {
  const auto* const advice = R"(unknown field; did you mean "policy"?)";
  CHECK_THROWS_WITH(failure_of("create_session agent_id=a polcy=x"), Contains(advice));
  CHECK_THROWS_WITH(failure_of("create_session agent_id=a polcy=x\nexpect error invalid_request"),
                    Contains(advice));
  CHECK(failure_of("create_session agent_id=a polcy=x\nexpect error invalid_request field=polcy") ==
        "passed");
  CHECK_THROWS_WITH(failure_of("send t create_session agent_id=a polcy=x\nget_status"),
                    Contains("s:2: polcy"));
  CHECK(failure_of("send t get_status x=1\nawait t\nexpect error invalid_request field=x") ==
        "passed");
  CHECK_THROWS_WITH(failure_of("expect stat!=x"),
                    R"(s:2: unknown field "stat"; did you mean "state"?)");
  CHECK_THROWS_WITH(failure_of("let r = summary.reson"), Contains("did you mean \"reason\""));
  CHECK_THROWS_WITH(failure_of("expect signals.view.cuont=1"), Contains("did you mean \"count\""));
  CHECK_THROWS_WITH(failure_of("list_sessions\nexpect sessions.id=1"), Contains("is a list"));
  CHECK_THROWS_WITH(failure_of("advance 1h\nexpect notice ended reson=x"),
                    Contains("s:3: unknown"));
}

TEST_CASE("a direction that has no effect is a mistake") {
  CHECK_THROWS_WITH(failure_of("hook sandbx fails"),
                    R"(s:2: no kind of resource is called "sandbx"; did you mean "sandbox"?)");
  CHECK(failure_of("hook d fails\nconfig resources.d = {remove = ['true'], id_pattern = '.'}") ==
        "passed");
  const std::string fixed = "config retention.sessions = '1h'\nget_status\n";
  CHECK_THROWS_WITH(failure_of(fixed), Contains("s:2: retention.sessions takes a restart"));
  CHECK(failure_of(fixed + "restart") == "passed");
  CHECK_THROWS_WITH(script::parse("s", "get_status\nexpect time!=@1s", true),
                    Contains("s:2: @1s is an instant on the virtual clock"));
}
