#include "app/formats/json/read.hpp"
#include "app/formats/json/write.hpp"

#include <boost/json/parse.hpp>
#include <doctest/doctest.h>

using namespace curfew;

namespace {

std::string complaint(v1::request request, std::string_view body) {
  return json::read({boost::json::parse(body).as_object()}, request).value_or(v1::problem{}).detail;
}

} // namespace

TEST_CASE("a bad field is named by its path") {
  const v1::create_session create;
  CHECK(complaint(create, R"({"agent_id": "a", "user_id": null, "idle_timeout_ms": 1e3})").empty());
  CHECK(complaint(create, R"({"agent_id": null})") == "agent_id: is required");
  CHECK(complaint(create, R"({"agentid": "a"})") ==
        R"(agentid: unknown field; did you mean "agent_id"?)");
  CHECK(complaint(create, R"({"agent_id": "a", "metadata": {"n": 1}})") ==
        "metadata.n: must be a string, not a number");
  CHECK(complaint(create, R"({"agent_id": "a", "idle_timeout_ms": 1.5})") ==
        "idle_timeout_ms: must be a whole number within its range");

  const v1::write_signals write;
  CHECK(complaint(write, R"({"session_id": "s", "signals": {"type": "view"}})") ==
        "item: is required");
  CHECK(complaint(write, R"({"session_id": "s", "signals": [{"type": "a", "item": "b"}, 7]})") ==
        "signals[1]: must be an object, not a number");
}

TEST_CASE("any text comes back out of JSON as it went in") {
  const std::string text = std::string{"\"\\\n\t\x01é", 7} + '\0' + std::string(1000, '"');
  const auto parsed = boost::json::parse(json::write(v1::session{.metadata = {{text, text}}}));
  CHECK(parsed.at("metadata").at(text).as_string() == text);
}

TEST_CASE("absent values are null except in problems") {
  CHECK(json::write(v1::expiry{}) == R"({"expires_at":null})");
  CHECK(json::write(v1::expiry{v1::instant{v1::milliseconds{86'400'007}}}) ==
        R"({"expires_at":"1970-01-02T00:00:00.007Z"})");
  CHECK(json::write(v1::problem{.status = 429, .limit = 0.5}) ==
        R"({"type":"","title":"","status":429,"code":"","detail":"","limit":0.5})");
}
