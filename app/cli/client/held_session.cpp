#include "app/cli/client/held_session.hpp"

#include "app/formats/text/instants.hpp"

#include <fmt/format.h>

#include <thread>

namespace curfew::cli {
namespace {

using namespace std::chrono_literals;

/// Also how late the command may be stopped when somebody else closes its session.
constexpr duration longest_touch_interval = 500ms;

} // namespace

held_session::held_session(api& daemon, const boost::json::object& request, duration lead)
    : daemon_{daemon} {
  const auto created = daemon_.insist("POST", "/v1/sessions", 1s, request);
  if (!created.succeeded())
    throw created.refusal();
  id_ = created.text("id").value();
  // Deadlines count from the answer, so the two clocks need not agree and none comes too early.
  answered_ = steady::now();
  created_at_ = parse_instant(created.text("created_at").value()).value();
  lifetime_ends_ = local(created.text("lifetime_ends_at"));
  stop_at_ = lifetime_ends_ - std::min<steady::duration>(lead, (lifetime_ends_ - answered_) / 10);
  expires_ = local(created.text("expires_at"));
}

held_session::steady::time_point held_session::next_touch() const {
  const auto now = steady::now();
  const auto wait = std::clamp<steady::duration>((expires_ - now) / 3, 5ms, longest_touch_interval);
  return std::min(now + (away_ ? 100ms : wait), stop_at_);
}

std::optional<std::string> held_session::touch(steady::time_point deadline) {
  const auto now = steady::now();
  const auto timeout =
      std::min(std::clamp<steady::duration>(stop_at_ - now, 100ms, 2s), deadline - now);
  const auto touched =
      daemon_.call("POST", "/v1/sessions/" + id_ + "/touch", std::chrono::floor<duration>(timeout));
  if (touched.succeeded())
    expires_ = local(touched.text("expires_at"));
  else if (!touched.passing())
    return touched.failure();
  else if (!away_)
    say(touched.failure() + "; the command runs on");
  away_ = !touched.succeeded();
  if (steady::now() >= stop_at_)
    return fmt::format("session {} is at its max_lifetime", id_);
  return std::nullopt;
}

duration held_session::time_to_stop(duration grace) const {
  const auto left = std::chrono::floor<duration>(lifetime_ends_ - steady::now());
  return stop_at_ < lifetime_ends_ ? std::min(grace, left / 2) : grace;
}

void held_session::close(int exit_code) {
  // So that it is on record as having run out.
  const bool ran_out = steady::now() >= stop_at_;
  if (ran_out)
    std::this_thread::sleep_until(lifetime_ends_);
  const auto closed =
      daemon_.insist("DELETE", fmt::format("/v1/sessions/{}?note=exit+code+{}", id_, exit_code),
                     ran_out ? 0s : 5s);
  if (!closed.succeeded())
    say(fmt::format("session {} is left to expire: {}", id_, closed.failure()));
}

held_session::steady::time_point
held_session::local(const std::optional<std::string>& instant) const {
  const auto parsed = parse_instant(instant.value_or(""));
  return parsed ? answered_ + (*parsed - created_at_) : steady::time_point::max();
}

} // namespace curfew::cli
