#include "app/adapters/hooks/runner.hpp"

#include "app/adapters/hooks/attempt.hpp"
#include "app/formats/text/printable.hpp"

namespace curfew::hooks {
namespace {

std::optional<removal_failure> attempt(const pending_cleanup& owed, const resource_kind& kind,
                                       const std::stop_token& stop) {
  try {
    if (kind.webhook)
      return call_webhook(owed, kind, stop);
    if (!kind.remove)
      return removal_failure{"this kind is not configured; restore it or abandon this"};
    if (auto cause = run_command(owed, kind, stop))
      return removal_failure{std::move(*cause)};
    return std::nullopt;
  } catch (const std::exception& error) {
    return removal_failure{error.what()};
  }
}

} // namespace

void runner::remove(const pending_cleanup& owed, const resource_kind& kind,
                    removal_completion done) {
  auto obstacle = start([=](const std::stop_token& stop) {
    auto failure = attempt(owed, kind, stop);
    if (failure)
      failure->cause = printable(failure->cause);
    if (!stop.stop_requested())
      done(std::move(failure));
  });
  if (obstacle)
    done(std::move(obstacle));
}

void runner::send(const event_webhook& to, const store_id& from, std::vector<v1::event> events,
                  std::function<void(delivery_result)> done) {
  auto obstacle = start([=, events = std::move(events)](const std::stop_token& stop) {
    auto result = deliver_events(to, from, events, stop);
    if (!stop.stop_requested())
      done(std::move(result));
  });
  if (obstacle)
    done({0, std::move(obstacle)});
}

std::optional<removal_failure> runner::start(std::function<void(const std::stop_token&)> work) {
  const std::lock_guard lock{mutex_};
  if (stopping_.stop_requested())
    return std::nullopt;
  attempts_.remove_if([](const auto& earlier) {
    return earlier.wait_for(duration::zero()) == std::future_status::ready;
  });
  try {
    attempts_.push_back(std::async(std::launch::async, std::move(work), stopping_.get_token()));
    return std::nullopt;
  } catch (const std::system_error& error) {
    return removal_failure{std::string{"cannot start a thread: "} + error.what()};
  }
}

void runner::stop() {
  const std::lock_guard lock{mutex_};
  stopping_.request_stop();
  attempts_.clear();
}

} // namespace curfew::hooks
