#include "app/cli/run/held_lease.hpp"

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
  auto request = fields_;
  request["owner"] = this_process();
  request["ttl_ms"] = ttl_ / 1ms;
  request["nonce"] = make_nonce();
  const auto gives_up = boot_clock::now() + wanted.wait.value_or(longest_duration);
  // The first try does not wait, so that a wrong URL or a held key is known at once.
  auto answer = daemon_.insist("POST", "/v1/leases/acquire", 1s, request);
  if (answer.text("code") == "lease_held" && boot_clock::now() < gives_up) {
    say(answer.failure() + "; waiting");
    answer = wait_for_grant(request, gives_up);
  }
  // A grant is lost if this process or the daemon is away just then. More often, the TTL is too
  // short.
  for (int lost = 0; answer.succeeded() && !confirm(answer);
       answer = wait_for_grant(request, gives_up))
    if (++lost == 3)
      throw std::runtime_error{trouble().value()};
  if (answer.text("code") == "lease_held")
    throw lease_conflict{answer.failure()};
  if (!answer.succeeded())
    throw answer.refusal();
}

held_lease::~held_lease() {
  if (!refusal_)
    daemon_.call("POST", "/v1/leases/release", 2s, fields_);
}

boot_clock::time_point held_lease::next_renewal() const {
  const auto now = boot_clock::now();
  return now < lapses_ ? now + ttl_ / 6 : boot_clock::never;
}

std::optional<std::string> held_lease::trouble() const {
  if (!refusal_ && boot_clock::now() >= times().terminate_at)
    return "the lease could not be renewed in time" + last_failure_;
  return refusal_;
}

bool held_lease::renew() {
  const auto sent = boot_clock::now();
  if (sent >= lapses_)
    return false;
  const auto time_left = std::min(std::chrono::ceil<duration>(lapses_ - sent), longest_renewal());
  const auto renewed = daemon_.call("POST", "/v1/leases/renew", time_left, fields_);
  if (renewed.succeeded()) {
    last_failure_.clear();
    lapses_ = sent + v1::milliseconds{renewed.body.at("remaining_ms").to_number<std::int64_t>()};
  } else if (renewed.text("code") == "lease_lost") {
    lapses_ = sent;
    refusal_ = renewed.failure();
  } else {
    last_failure_ = ": " + renewed.failure();
  }
  return renewed.succeeded();
}

api_response held_lease::wait_for_grant(boost::json::object request,
                                        boot_clock::time_point gives_up) {
  constexpr v1::milliseconds longest_wait = 1h;
  for (;; std::this_thread::sleep_for(100ms)) {
    const auto wait = std::clamp(std::chrono::ceil<v1::milliseconds>(gives_up - boot_clock::now()),
                                 0ms, longest_wait);
    request["wait_ms"] = wait.count();
    auto answer = daemon_.call("POST", "/v1/leases/acquire", wait + 10s, request);
    const auto code = answer.text("code");
    if (boot_clock::now() >= gives_up ||
        !(answer.passing() || code == "lease_held" || code == "limit_reached"))
      return answer;
  }
}

/// The grant came at an unknown point of the wait, so only a renewal tells how long it lasts.
bool held_lease::confirm(const api_response& granted) {
  fields_["lease_id"] = granted.body.at("lease_id");
  token_ = granted.body.at("fencing_token").to_number<std::uint64_t>();
  refusal_.reset();
  lapses_ = boot_clock::now() + ttl_;
  while (!renew() && !trouble())
    std::this_thread::sleep_for(20ms);
  return !trouble();
}

} // namespace curfew::cli
