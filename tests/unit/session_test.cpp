#include "actors/session/session.hpp"
#include "actors/session/token_bucket.hpp"
#include "messages/validation/validate.hpp"
#include "store/state/apply.hpp"
#include "store/state/encoding.hpp"

#include <doctest/doctest.h>

#include <cmath>

using namespace curfew;
using namespace std::chrono_literals;

namespace {

struct one_session {
  outcome serve(const v1::request& request) {
    auto decided = live.serve(request, {.now = now, .rules = rules, .random_bits = bits});
    if (decided.change)
      log.records.push_back({{}, *decided.change});
    now = {now.wall + 1s, now.service + 1s};
    return decided;
  }

  std::uint64_t write(int first_nonce, int count) {
    v1::write_signals request;
    for (int i = first_nonce; i < first_nonce + count; ++i)
      request.signals.push_back({.type = "view", .item = "x", .nonce = std::to_string(i)});
    return std::get<v1::signal_total>(serve(request).reply).signals_written;
  }

  reloadable_settings rules;
  std::function<id_bytes()> bits = [] { return id_bytes{1}; };
  moment now;
  session live{{.terms = {.policy = "default"}}};
  batch log;
};

std::string field_at_fault(const v1::request& request) {
  return validate(request, {}).value_or(v1::problem{}).field.value_or("none");
}

} // namespace

TEST_CASE_FIXTURE(one_session, "a session remembers its last 128 nonces") {
  for (int i = 0; i < 129; ++i)
    write(i, 1);
  CHECK(write(1, 128) == 129);
  CHECK(write(0, 1) == 130);
}

TEST_CASE_FIXTURE(one_session, "a retried batch counts once even if it has more nonces than that") {
  CHECK(write(0, 500) == 500);
  CHECK(write(0, 500) == 500);
}

TEST_CASE_FIXTURE(one_session, "replaying a session's records gives its live state") {
  rules.policies.at("default").rate_limit = {0.5, 3};
  session_state replayed = live.state();
  write(0, 3);
  serve(v1::write_signals{.signals = {{"like", "y"}, {"skip", "z"}}});
  serve(v1::start_operation{.kind = "k", .timeout_ms = 2s});
  serve(v1::keepalive{});
  serve(v1::touch{});
  serve(v1::start_operation{});
  write(7, 1);
  for (const auto& entry : store::decode_batch(1, store::encode(log)).records)
    store::apply(replayed, entry.change);
  CHECK(replayed.rejections == 2);
  CHECK(store::encode(replayed) == store::encode(live.state()));
}

TEST_CASE_FIXTURE(one_session, "a session whose policy was removed follows the default one") {
  rules.policies.at("default").max_concurrent_operations = 0;
  live = session{{.terms = {.policy = "gone"}}};
  CHECK(std::get<v1::problem>(serve(v1::start_operation{}).reply).code == "too_many_operations");
}

TEST_CASE("a token bucket's wait is enough and not too long") {
  for (const double rate : {0.001, 0.7, 3.0, 1000.0, 123456.0}) {
    CAPTURE(rate);
    token_bucket bucket{{rate, 5}, {}};
    service_time now{1000h};
    REQUIRE_FALSE(bucket.try_spend(5, now));
    for (std::size_t round = 0; round < 1000; ++round) {
      const auto count = 1 + round % 5;
      const auto wait = bucket.try_spend(count, now).value();
      REQUIRE(bucket.try_spend(count, now + wait * 99 / 100 - 1us));
      now += wait;
      REQUIRE_FALSE(bucket.try_spend(count, now));
    }
    const std::chrono::duration<double> taken = now - service_time{1000h};
    CHECK(taken.count() * rate >= doctest::Approx(3000));
  }
}

TEST_CASE("validation names the field that is out of range") {
  CHECK(field_at_fault(v1::create_session{std::string(256, 'a')}) == "none");
  CHECK(field_at_fault(v1::create_session{std::string(257, 'a')}) == "agent_id");
  CHECK(field_at_fault(v1::create_session{""}) == "agent_id");
  CHECK(field_at_fault(v1::create_session{.agent_id = "a", .metadata = {{"k", "\xFF"}}}) ==
        "metadata");
  CHECK(field_at_fault(v1::create_session{.agent_id = "a", .idle_timeout_ms = 0ms}) ==
        "idle_timeout_ms");
  CHECK(field_at_fault(v1::start_operation{.timeout_ms = v1::milliseconds::max()}) == "timeout_ms");
  CHECK(field_at_fault(v1::write_signals{}) == "signals");
  CHECK(field_at_fault(v1::write_signals{.signals = {{"view", "a", std::nan("")}}}) == "weight");
  CHECK(field_at_fault(v1::write_signals{.signals = {{"view", "a"}, {"veiw", "a"}}}) ==
        "signals[1].type");
}

TEST_CASE("a request to a sandbox passes at each limit, and not one past it") {
  const auto start = [](std::vector<std::string> words) {
    return field_at_fault(v1::start_process{.command = std::move(words)});
  };
  CHECK(start(std::vector<std::string>(4096, "a")) == "none");
  CHECK(start(std::vector<std::string>(4097, "a")) == "command");
  CHECK(start({"a", std::string(131'070, 'a')}) == "none");
  CHECK(start({"a", std::string(131'071, 'a')}) == "command");

  const auto move_to = [](const std::string& path) {
    return field_at_fault(v1::move_path{.from = "/a", .to = path});
  };
  CHECK(move_to(std::string(4094, '/') + 'a') == "none");
  CHECK(move_to(std::string(4095, '/') + 'a') == "to");
  CHECK(move_to('/' + std::string(255, 'a')) == "none");
  CHECK(move_to('/' + std::string(256, 'a')) == "to");

  CHECK(field_at_fault(v1::get_user{.user = std::string(65, 'a')}) == "none");
  CHECK(field_at_fault(v1::get_user{.user = std::string(66, 'a')}) == "user");
  CHECK(field_at_fault(v1::open_port{.port = 65'535}) == "none");
  CHECK(field_at_fault(v1::open_port{.port = 65'536}) == "port");
  CHECK(field_at_fault(v1::resize_terminal{.cols = 65'535, .rows = 65'536}) == "rows");
  CHECK(field_at_fault(v1::read_output{.wait_ms = 1h}) == "none");
  CHECK(field_at_fault(v1::read_output{.wait_ms = 1h + 1ms}) == "wait_ms");
}

TEST_CASE("a message carries at most 16 MiB into a sandbox") {
  for (const auto excess : {0U, 1U}) {
    const std::string bytes((16U << 20U) + excess, 'a');
    const std::vector<v1::request> requests{
        v1::write_file{.path = "/a", .content = bytes},
        v1::write_archive{.path = "/a", .content = bytes}, v1::write_input{.content = bytes},
        v1::visit_port{.content = bytes}, v1::exec{.command = {"cat"}, .stdin_ = bytes}};
    for (const auto& request : requests) {
      CAPTURE(request.index());
      CHECK(validate(request, {}).has_value() == (excess > 0));
    }
  }
}
