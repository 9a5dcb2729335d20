#include "app/adapters/docker/demultiplexer.hpp"
#include "messages/guest/calls.hpp"
#include "messages/previews.hpp"
#include "tests/fuzz/guest_answers.hpp"

#include <doctest/doctest.h>

using namespace curfew;
using namespace std::string_literals;

namespace {

/// On the channel of the call after the greeting.
std::string guest_frame(guest::frame_kind kind, std::string_view payload = {}) {
  std::string bytes;
  guest::append_frame(bytes, kind, 2, payload);
  return bytes;
}

std::string guest_data(const auto& message) {
  return guest_frame(guest::frame_kind::data, tagged::encode(message));
}

std::string guest_result(const auto& answer) {
  return guest_frame(guest::frame_kind::result,
                     tagged::encode(guest::result{.answer = tagged::encode(answer)}));
}

} // namespace

TEST_CASE("a process's output is the same wherever the engine's frames are cut") {
  const auto frames = "\1\0\0\0\0\0\0\2ab"s + "\2\0\0\0\0\0\0\0"s + "\2\0\0\0\0\0\0\1\1"s +
                      "\1\0\0\0\0\0\1\x80"s + std::string(384, 'c') + "\3\0\0\0\0\0\0\1!"s;
  for (std::size_t size = 1; size <= frames.size(); ++size) {
    docker::demultiplexer streams;
    std::string output;
    for (std::size_t start = 0; start < frames.size(); start += size)
      output += streams.feed(frames.substr(start, size));
    CHECK(output == "ab" + std::string(384, 'c'));
    CHECK(streams.errors() == "\1!");
  }
}

TEST_CASE("a guest's answer counts only if it keeps to the protocol") {
  const sandbox_job request{.call = guest::run{}};
  const auto begun = guest_frame(guest::frame_kind::data);
  const auto output = guest_data(guest::output{guest::stream::out, std::string(60'000, 'x')});
  const auto ended = guest_result(guest::ending{3});

  const auto sound = fuzz::answer_from_guest(request, begun + output + ended);
  REQUIRE(sound);
  CHECK(get<v1::exec_result>(sound.value()).exit_code == 3);
  CHECK(get<v1::exec_result>(sound.value()).stdout_.size() == 60'000);

  std::string flood;
  for (int piece = 0; piece < 10; ++piece)
    flood += output;
  std::string for_no_call;
  guest::append_frame(for_no_call, guest::frame_kind::data, 3);
  const std::vector answers{begun + output,          ended,
                            begun + flood + ended,   for_no_call + begun + ended,
                            "\2\0\0\0\2\xff\0\0\0"s, "sh: not found\n"s};
  for (const auto& answer : answers)
    CHECK_FALSE(fuzz::answer_from_guest(request, answer));
}

TEST_CASE("what a guest says reaches the caller as plain text, and its times as real ones") {
  const guest::result refused{guest::failure{guest::fault::invalid, "\x1b[2J\xff", "pa\nth"}};
  const auto problem = get<v1::problem>(
      fuzz::answer_from_guest({.call = guest::stat_path{"/"}},
                              guest_frame(guest::frame_kind::result, tagged::encode(refused)))
          .value());
  CHECK(problem.detail == "pa th: \uFFFD[2J\uFFFD");

  const auto status =
      fuzz::answer_from_guest({.call = guest::stat_path{"/"}},
                              guest_result(guest::file_status{.modified_at = v1::instant::max()}));
  CHECK(get<v1::path_status>(status.value()).modified_at ==
        std::chrono::sys_days{std::chrono::year{9999} / 12 / 31});
}

TEST_CASE("a preview's host names its session and its key, in either case") {
  const preview_label label{{{1, 2, 255}}, {{255, 0, 9}}};
  auto url = label.url_at({"https", "preview.example.com"});
  std::ranges::transform(url, url.begin(), [](unsigned char c) { return std::toupper(c); });
  const auto found = preview_label::parse(url).value();
  CHECK(found.session == label.session);
  CHECK(found.opens({80, label.key}));
  CHECK_FALSE(found.opens({80, {{255, 0, 8}}}));
  CHECK_FALSE(preview_label::parse(url.erase(10, 1)));
}
