#include "app/cli/run/held_session.hpp"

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
  answered_ = last_try_ = boot_clock::now();
  created_at_ = parse_instant(created.text("created_at").value()).value();
  lifetime_ends_ = local(created.text("lifetime_ends_at"));
  stop_at_ =
      lifetime_ends_ - std::min<boot_clock::duration>(lead, (lifetime_ends_ - answered_) / 10);
  note_expiry(created);
}

boot_clock::time_point held_session::next_touch() const {
  if (trouble())
    return boot_clock::never;
  const auto wait = std::clamp<boot_clock::duration>(lasts_ / 3, 5ms, longest_touch_interval);
  return last_try_ + (away_ ? 100ms : wait);
}

stop_times held_session::times(duration longest_pause) const {
  const auto unattended = last_try_ + std::max<boot_clock::duration>(lasts_, longest_pause + 1s);
  // A command with a lead is dead well before the lifetime ends.
  return {refusal_ ? last_try_ : std::min(stop_at_, unattended),
          stop_at_ < lifetime_ends_ ? stop_at_ + (lifetime_ends_ - stop_at_) / 2
                                    : boot_clock::never};
}

std::optional<std::string> held_session::trouble() const {
  if (!refusal_ && boot_clock::now() >= stop_at_)
    return fmt::format("session {} is at its max_lifetime", id_);
  return refusal_;
}

void held_session::touch(boot_clock::time_point deadline) {
  if (trouble())
    return;
  const auto timeout =
      std::min(longest_touch, std::chrono::ceil<duration>(deadline - boot_clock::now()));
  const auto touched = daemon_.call("POST", "/v1/sessions/" + id_ + "/touch", timeout);
  last_try_ = boot_clock::now();
  if (touched.succeeded())
    note_expiry(touched);
  else if (touched.text("code") && touched.status != 429 && !touched.passing())
    refusal_ = touched.failure();
  else if (!away_)
    say(touched.failure() + "; the command runs on");
  away_ = !touched.succeeded();
}

void held_session::note_expiry(const api_response& answer) {
  lasts_ = std::min<boot_clock::duration>(local(answer.text("expires_at")) - last_try_,
                                          longest_duration);
}

void held_session::close(int exit_code) {
  // So that it is on record as having run out.
  const bool ran_out = boot_clock::now() >= stop_at_;
  if (ran_out)
    std::this_thread::sleep_for(lifetime_ends_ - boot_clock::now());
  const auto closed =
      daemon_.insist("DELETE", fmt::format("/v1/sessions/{}?note=exit+code+{}", id_, exit_code),
                     ran_out ? 0s : 5s);
  if (!closed.succeeded())
    say(fmt::format("session {} is left to expire: {}", id_, closed.failure()));
}

boot_clock::time_point held_session::local(const std::optional<std::string>& instant) const {
  const auto parsed = parse_instant(instant.value_or(""));
  return parsed ? answered_ + (*parsed - created_at_) : boot_clock::never;
}

} // namespace curfew::cli
