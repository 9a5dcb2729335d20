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

template <class... Calls>
bool holds_any(const guest::call& wanted) {
  return (std::holds_alternative<Calls>(wanted) || ...);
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

task<> sandbox::check_disk() {
  try {
    if (is_awake_)
      co_await measure_disk();
  } catch (const std::exception&) {
    co_return; // The next round tries again.
  }
  if (!is_awake_ || !disk_ || !disk_->must_stop())
    co_return;
  next_cause_ = causes::disk_limit(excess_over(*disk_) + ", so its processes were killed");
  logging::write(logging::level::warning, "stopped a sandbox that is past its disk limit",
                 {{"session_id", container_.session.text()}, {"detail", next_cause_->detail}});
  service_.tell.on_alert(container_.session, sandbox_alert::over_disk_limit);
}

task<> sandbox::require_room_for(const guest::call& wanted) {
  const auto is_refused = [&] {
    if (holds_any<guest::write_file, guest::unpack, guest::edit_file>(wanted))
      return disk_ && !disk_->takes_files();
    return holds_any<guest::run, guest::start>(wanted) && disk_ && !disk_->takes_commands();
  };
  if (is_refused())
    co_await measure_disk();
  if (is_refused())
    throw problem_error{errors::sandbox_full(excess_over(disk_.value()) + "; remove some of them")};
}

/// Some runtimes keep a container's writes in an overlay of their own, which the engine never sees.
task<> sandbox::require_lasting_writes() {
  const auto engine = engine_;
  const auto token = container_.session.text();
  const guest::call wanted{guest::write_file{std::string{kept_file}}};
  const auto first = co_await guest(0);
  channel writing{first, wanted, timeout()};
  writing.send(token, true);
  co_await writing.expect();
  co_await writing.finish();
  if (const auto stored = co_await engine->read_kept_file(container_);
      stored.find(token) == std::string::npos)
    throw failure{
        R"(the runtime discards a container's files when that stops, so suspend = "stop" would )"
        "empty the sandbox, and a snapshot would lack them; turn the runtime's overlay off, as "
        "with runsc --overlay2=none"};
}

} // namespace curfew::sandboxes
