#include "app/hooks/runner.hpp"

#include "app/hooks/attempt.hpp"
#include "app/text/printable.hpp"

namespace curfew::hooks {
namespace {

std::optional<std::string> attempt(const debt& owed, const resource_kind& kind,
                                   const std::stop_token& stop) {
  try {
    const auto cause = kind.remove ? run_command(owed, kind, stop) : call_webhook(owed, kind, stop);
    return cause ? std::optional{printable(*cause)} : std::nullopt;
  } catch (const std::exception& error) {
    return printable(error.what());
  }
}

} // namespace

void runner::remove(const debt& owed, const resource_kind& kind, completion done) {
  const std::lock_guard lock{mutex_};
  if (stopping_.stop_requested())
    return;
  attempts_.remove_if([](const auto& earlier) {
    return earlier.wait_for(duration::zero()) == std::future_status::ready;
  });
  try {
    attempts_.push_back(std::async(std::launch::async, [=, stop = stopping_.get_token()] {
      auto cause = attempt(owed, kind, stop);
      if (!stop.stop_requested())
        done(std::move(cause));
    }));
  } catch (const std::system_error& error) {
    done(std::string{"cannot start a thread: "} + error.what());
  }
}

void runner::stop() {
  const std::lock_guard lock{mutex_};
  stopping_.request_stop();
  attempts_.clear();
}

} // namespace curfew::hooks
