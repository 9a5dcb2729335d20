#include "app/adapters/kubernetes/pod.hpp"
#include "app/adapters/kubernetes/websocket.hpp"

#include <boost/json/parse.hpp>
#include <doctest/doctest.h>

namespace curfew::kubernetes {

using namespace std::string_literals;

TEST_CASE("a client's frames are masked, and have the shortest form of their length") {
  // The masked "Hello" of RFC 6455, section 5.7, as binary.
  CHECK(websocket_frame(opcode::binary, "Hello", {'\x37', '\xfa', '\x21', '\x3d'}) ==
        "\x82\x85\x37\xfa\x21\x3d\x7f\x9f\x4d\x51\x58");
  for (const auto& [size, head] : {std::pair{125, "\x82\xfd"s},
                                   {126, "\x82\xfe\0\x7e"s},
                                   {65535, "\x82\xfe\xff\xff"s},
                                   {65536, "\x82\xff\0\0\0\0\0\x01\0\0"s}}) {
    const std::string payload(size, 'a');
    const bool is_expected =
        websocket_frame(opcode::binary, payload, {}) == std::string{head}.append(4, '\0') + payload;
    CHECK(is_expected);
  }
}

TEST_CASE("a server's frames are sorted by channel, wherever they are cut") {
  const auto frames = "\x02\x00"s + "\x00\x02\1a"s + "\x89\x01p" + "\x80\x01"s + "b" +
                      "\x82\x02\2e" + "\x82\x7e\0\x80\1"s + std::string(127, 'c') + "\x82\x03\3{}" +
                      "\x88\0"s + "\x82\x02\1z";
  for (const std::size_t step : {1, 2, 7, 1000}) {
    channel_reader reader;
    std::string input;
    std::string output;
    for (std::size_t at = 0; at < frames.size(); at += step)
      output += reader.take(input += frames.substr(at, step));
    CHECK(output == "ab" + std::string(127, 'c'));
    CHECK(
        (reader.errors == "e" && reader.status == "{}" && reader.ping == "p" && reader.is_closed));
  }
  for (auto wrong : {"\x82\x81"s, "\x82\x7f\xff\0\0\0\0\0\0\0"s})
    CHECK_THROWS_AS(channel_reader{}.take(wrong), std::runtime_error);
}

TEST_CASE("a pod that is over has the cause that its status gives") {
  const auto ended = [](const std::string& list, const std::string& name, const std::string& how,
                        const std::string& phase = "Failed") {
    return R"({"phase":")" + phase + R"(",")" + list + R"(":[{"name":")" + name +
           R"(","state":{"terminated":)" + how + "}}]}";
  };
  for (const auto& [status, code] : std::vector<std::pair<std::string, std::string>>{
           {R"({"phase":"Failed","reason":"Evicted"})", "evicted"},
           {R"({"phase":"Failed","reason":"DeadlineExceeded"})", "timed_out"},
           {R"({"phase":"Failed","conditions":[{"type":"DisruptionTarget","status":"True"}]})",
            "evicted"},
           {ended("containerStatuses", "sandbox", R"({"exitCode":137,"reason":"OOMKilled"})"),
            "out_of_memory"},
           {ended("initContainerStatuses", "guest", R"({"exitCode":1})"), "killed"},
           // An eviction can be called off, and other containers are not the sandbox.
           {R"({"phase":"Running","conditions":[{"type":"DisruptionTarget","status":"True"}]})",
            ""},
           {ended("initContainerStatuses", "guest", R"({"exitCode":0})", "Pending"), ""},
           {ended("containerStatuses", "sandbox", R"({"exitCode":0})", "Running"), ""},
           {ended("containerStatuses", "injected", R"({"exitCode":1})", "Running"), ""}}) {
    const auto found = pod::in(boost::json::object{{"status", boost::json::parse(status)}});
    CHECK(found.cause_code == code);
    CHECK((found.stage == pod::phase::over) == !code.empty());
  }
}

} // namespace curfew::kubernetes
