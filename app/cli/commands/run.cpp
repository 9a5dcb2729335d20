#include "app/cli/client/duration_flag.hpp"
#include "app/cli/client/resource_name.hpp"
#include "app/cli/client/signals.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/cli/run/held_lease.hpp"
#include "app/cli/run/held_session.hpp"
#include "app/cli/run/processes.hpp"
#include "app/cli/run/watched_command.hpp"
#include "app/formats/text/input_error.hpp"

#include <fmt/format.h>

#include <sys/prctl.h>
#include <sys/wait.h>

namespace curfew::commands {
namespace {

// As timeout(1) has them.
constexpr int exit_stopped = 124;
constexpr int exit_own_failure = 125;

boost::json::object create_request(const run_options& options) {
  boost::json::array resources;
  for (const auto& given : options.resources)
    resources.push_back(cli::resource_named(given, "--resource: "));
  const auto program = std::filesystem::path{options.command.front()}.filename().string();
  boost::json::object request{{"agent_id", options.agent.value_or(program)},
                              {"nonce", cli::make_nonce()},
                              {"resources", std::move(resources)}};
  if (options.policy)
    request["policy"] = *options.policy;
  return request;
}

cli::held_lease::terms lease_terms(const run_options& options) {
  const auto ttl = cli::span_of("--ttl", options.lease_ttl);
  if (ttl < std::chrono::milliseconds{100})
    throw input_error{"--ttl: must be at least 100ms, to leave time for renewals"};
  return {options.lease.value(), options.lease_namespace, ttl,
          options.lease_wait ? time_limit{cli::span_of("--wait", *options.lease_wait)}
                             : time_limit{}};
}

/// Keeps the session and the lease until the command and all that it started have gone. `lease` is
/// null without one.
cli::watchdog_report supervise(const cli::command_setup& setup, cli::held_session& session,
                               cli::held_lease* lease) {
  const auto next_renewal = [&] {
    return lease != nullptr ? lease->next_renewal() : cli::boot_clock::never;
  };
  const auto times = [&] {
    constexpr auto touch = cli::held_session::longest_touch;
    return lease != nullptr
               ? earlier_of(lease->times(), session.times(touch + lease->longest_renewal()))
               : session.times(touch);
  };
  cli::watched_command command{setup, times()};
  for (bool told = false;;) {
    const auto report = command.wait(std::min(session.next_touch(), next_renewal()));
    if (report.stopped && !std::exchange(told, true)) {
      const auto cause =
          lease != nullptr && lease->trouble() ? lease->trouble() : session.trouble();
      cli::say(cause.value_or("curfew run was held up for too long") + "; stopping the command");
    }
    if (report.finished)
      return report;
    if (lease != nullptr) {
      lease->renew();
      command.stop_by(times());
    }
    session.touch(next_renewal());
    command.stop_by(times());
  }
}

int exit_code_of(const cli::watchdog_report& end) {
  if (end.stopped)
    return exit_stopped;
  return WIFSIGNALED(end.status) ? 128 + WTERMSIG(end.status) : WEXITSTATUS(end.status);
}

/// A shell ends its loop or its script only if the child has died of the key that was pressed.
void share_interrupt(const cli::watchdog_report& end) {
  const auto number = !end.stopped && WIFSIGNALED(end.status) ? WTERMSIG(end.status) : 0;
  if (number != SIGINT && number != SIGQUIT)
    return;
  // The core that matters is the command's.
  ::prctl(PR_SET_DUMPABLE, 0);
  static_cast<void>(std::raise(number));
}

int run_in_session(const run_options& options) {
  cli::command_setup setup{options.command, cli::span_of("--grace", options.grace),
                           cli::open_descriptors()};
  const auto request = create_request(options);
  cli::api daemon{options.url};
  // Declared first, so that a signal ends this process only once all has been given up.
  std::optional<cli::deferred_signals> signals;
  // Before the session, so that waiting for it takes nothing off the session's lifetime.
  std::optional<cli::held_lease> lease;
  if (options.lease) {
    lease.emplace(daemon, lease_terms(options));
    ::setenv("CURFEW_FENCING_TOKEN", std::to_string(lease->token()).c_str(), 1);
  }
  setup.signal_mask = signals.emplace().mask_before();
  // Resources are removed as the session ends, so by then the command should have let go of them.
  cli::held_session session{daemon, request,
                            options.resources.empty() ? duration{} : 2 * setup.grace};
  ::setenv("CURFEW_URL", daemon.url().c_str(), 1);
  ::setenv("CURFEW_SESSION_ID", session.id().c_str(), 1);
  try {
    if (lease && lease->trouble())
      throw std::runtime_error{"the lease ran low before the command could start; raise --ttl"};
    if (signals->any_pending())
      throw std::runtime_error{"interrupted before the command could start"};
    const auto end = supervise(setup, session, lease ? &*lease : nullptr);
    session.close(exit_code_of(end));
    share_interrupt(end);
    return exit_code_of(end);
  } catch (...) {
    session.close(exit_own_failure);
    throw;
  }
}

} // namespace

int run(const run_options& options) {
  try {
    return run_in_session(options);
  } catch (const cli::lease_conflict& error) {
    cli::say(error.what());
    return options.conflict_exit_code.value_or(exit_own_failure);
  } catch (const std::exception& error) {
    cli::say(error.what());
    return exit_own_failure;
  }
}

} // namespace curfew::commands
