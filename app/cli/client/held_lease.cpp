#include "app/cli/client/held_lease.hpp"

#include <fmt/format.h>

#include <unistd.h>

#include <array>
#include <thread>

namespace curfew::cli {
namespace {

using namespace std::chrono_literals;

std::string this_process() {
  std::array<char, 128> host{};
  ::gethostname(host.data(), host.size() - 1);
  return fmt::format("{}:{}", host.data(), ::getpid());
}

} // namespace

held_lease::held_lease(api& daemon, const terms& wanted)
    : daemon_{daemon}, ttl_{wanted.ttl}, fields_{{"key", wanted.key}} {
  if (wanted.space)
    fields_["namespace"] = *wanted.space;
  const auto granted = wait_for_grant(wanted);
  if (!granted.succeeded())
    throw granted.refusal();
  fields_["lease_id"] = granted.body.at("lease_id");
  token_ = granted.body.at("fencing_token").to_number<std::uint64_t>();
  // The grant came at an unknown point of the wait, so only a renewal tells how long it lasts.
  lapses_ = steady::now() + ttl_;
  const auto assumed = lapses_;
  for (auto cause = renew(); cause || lapses_ == assumed; cause = renew()) {
    if (cause)
      throw std::runtime_error{*cause};
    std::this_thread::sleep_for(20ms);
  }
}

held_lease::~held_lease() {
  daemon_.call("POST", "/v1/leases/release", 2s, fields_);
}

held_lease::steady::time_point held_lease::next_renewal() const {
  return std::min(steady::now() + ttl_ / 6, stop_at());
}

std::optional<std::string> held_lease::renew() {
  const auto sent = steady::now();
  // So that a leader that hangs leaves time for the next.
  const auto patience =
      std::min(std::chrono::floor<duration>(stop_at() - sent), std::max<duration>(ttl_ / 6, 1s));
  const auto renewed = daemon_.call("POST", "/v1/leases/renew", patience, fields_);
  if (renewed.succeeded()) {
    lapses_ = sent + v1::milliseconds{renewed.body.at("remaining_ms").to_number<std::int64_t>()};
  } else if (!renewed.passing()) {
    lapses_ = sent;
    return renewed.failure();
  }
  if (steady::now() >= stop_at())
    return "the lease could not be renewed in time";
  return std::nullopt;
}

api_response held_lease::wait_for_grant(const terms& wanted) {
  constexpr v1::milliseconds longest_wait = 1h;
  auto request = fields_;
  request["owner"] = this_process();
  request["ttl_ms"] = ttl_ / 1ms;
  request["nonce"] = make_nonce();
  const auto gives_up = steady::now() + wanted.wait.value_or(longest_duration);
  // The first try does not wait, so that a wrong URL or a held key is known at once.
  auto answer = daemon_.insist("POST", "/v1/leases/acquire", 1s, request);
  if (answer.text("code") != "lease_held" || steady::now() >= gives_up)
    return answer;
  say(answer.failure() + "; waiting");
  while ((answer.passing() || answer.text("code") == "lease_held") && steady::now() < gives_up) {
    if (answer.passing())
      std::this_thread::sleep_for(100ms);
    const auto wait = std::clamp(std::chrono::ceil<v1::milliseconds>(gives_up - steady::now()), 0ms,
                                 longest_wait);
    request["wait_ms"] = wait.count();
    answer = daemon_.call("POST", "/v1/leases/acquire", wait + 10s, request);
  }
  return answer;
}

} // namespace curfew::cli
