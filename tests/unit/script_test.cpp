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
  for (const std::string term : {"rejections=1", "rejections!=0", "rejections<0", "rejections>0",
                                 "rejections>=1", "rejections~0", "rejections=\"0\""})
    CHECK(failure_of("expect " + term) == "2: rejections=0");
  CHECK(failure_of("expect state=null") == "2: state=\"active\"");
  CHECK(failure_of("expect stat!=x").starts_with("2: no such field"));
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
