// What keeps a sandbox's files within their limit, and from being lost at a stop.

#include "actors/runtime/logging.hpp"
#include "app/adapters/sandbox/sandbox.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

namespace curfew::sandboxes {
namespace {

std::string excess_over(const disk_limit& disk) {
  return fmt::format("the sandbox's files take {} MiB, which is past its disk limit of {} MiB",
                     disk.used() >> 20U, disk.limit() >> 20U);
}

template <class... Requests>
bool holds_any(const v1::request& request) {
  return (std::holds_alternative<Requests>(request) || ...);
}

} // namespace

task<> sandbox::measure_disk() {
  const auto engine = engine_;
  const auto used = co_await engine->disk_usage(container_);
  if (!used)
    disk_.reset();
  else if (disk_)
    disk_->note(*used);
}

task<bool> sandbox::enforce_disk_limit(std::function<void(v1::problem)> end_calls) {
  if (wanted_ != container_state::running)
    co_return false;
  co_await measure_disk();
  if (!disk_ || !disk_->must_stop())
    co_return false;
  const auto engine = engine_;
  const auto own_turn = co_await await_turn();
  require_wanted_awake();
  const auto cause = excess_over(disk_.value()) + ", so its processes were killed";
  logging::write(logging::level::warning, "stopped a sandbox that is past its disk limit",
                 {{"session_id", container_.session.text()}, {"detail", cause}});
  next_cause_ = {"disk_limit", cause};
  end_calls(errors::sandbox_full(cause));
  co_await stop(*engine, cause);
  const auto used = co_await engine->disk_usage(container_);
  disk_.value().note_stop(used.value_or(0));
  co_return true;
}

task<> sandbox::require_room_for(const v1::request& request) {
  const auto is_refused = [&] {
    if (holds_any<v1::write_file, v1::write_archive>(request))
      return disk_ && !disk_->takes_files();
    return holds_any<v1::exec, v1::start_process>(request) && disk_ && !disk_->takes_commands();
  };
  if (is_refused())
    co_await measure_disk();
  if (is_refused())
    throw refusal{errors::sandbox_full(excess_over(disk_.value()) + "; remove some of them")};
}

/// Some runtimes keep a container's writes in an overlay of their own, which the engine never sees.
task<> sandbox::require_lasting_writes() {
  const auto engine = engine_;
  const auto token = container_.session.text();
  const guest::call wanted{guest::write_file{std::string{kept_file}}};
  channel writing{slots_[0].open, wanted, patience()};
  writing.send(token, true);
  co_await writing.expect();
  co_await writing.finish();
  if (const auto stored = co_await engine->read_kept_file(container_);
      stored.find(token) == std::string::npos)
    throw failure{
        R"(the runtime discards a container's files when that stops, so suspend = "stop" )"
        R"(would empty the sandbox; use "freeze", or turn the runtime's overlay off, as )"
        "with runsc --overlay2=none"};
}

} // namespace curfew::sandboxes
