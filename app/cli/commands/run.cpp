#include "app/cli/client/held_lease.hpp"
#include "app/cli/client/held_session.hpp"
#include "app/cli/client/process_tree.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/input_error.hpp"

#include <fmt/format.h>

namespace curfew::commands {
namespace {

using steady = std::chrono::steady_clock;

// As timeout(1) has them.
constexpr int exit_stopped = 124;
constexpr int exit_own_failure = 125;

duration span_of(std::string_view flag, const std::string& text) {
  if (const auto span = parse_duration(text))
    return *span;
  throw input_error{fmt::format("{}: \"{}\" is not a duration such as 5s", flag, text)};
}

duration until(steady::time_point deadline) {
  return std::chrono::floor<duration>(deadline - steady::now());
}

boost::json::object create_request(const run_options& options) {
  boost::json::array resources;
  for (const auto& given : options.resources) {
    const auto colon = given.find(':');
    if (colon == std::string::npos)
      throw input_error{fmt::format("--resource: \"{}\" is not KIND:ID", given)};
    resources.push_back({{"kind", given.substr(0, colon)}, {"id", given.substr(colon + 1)}});
  }
  const auto program = std::filesystem::path{options.command.front()}.filename().string();
  boost::json::object request{{"agent_id", options.agent.value_or(program)},
                              {"nonce", cli::make_nonce()},
                              {"resources", std::move(resources)}};
  if (options.policy)
    request["policy"] = *options.policy;
  return request;
}

/// `lease` is null without one.
int supervise(cli::process_tree& command, cli::held_session& session, cli::held_lease* lease,
              duration grace) {
  const auto never = steady::time_point::max();
  std::optional<int> exit_code;
  std::optional<std::string> cause;
  while (!exit_code && !cause) {
    exit_code = command.wait(
        until(std::min(session.next_touch(), lease != nullptr ? lease->next_renewal() : never)));
    if (!exit_code && lease != nullptr)
      cause = lease->renew();
    if (!exit_code && !cause)
      cause = session.touch(lease != nullptr ? lease->next_renewal() : never);
  }
  // A command may close its own session on its way out.
  if (!exit_code)
    exit_code = command.wait({});
  if (!exit_code)
    cli::say(*cause + "; stopping the command");
  // Before the close, so that nothing still uses the resources that it has removed.
  grace = session.time_to_stop(grace);
  command.stop(lease != nullptr ? std::min(grace, until(lease->kill_at())) : grace);
  return exit_code.value_or(exit_stopped);
}

int run_in_session(const run_options& options) {
  const auto grace = span_of("--grace", options.grace);
  const auto request = create_request(options);
  cli::api daemon{options.url};
  // First, so that waiting for it takes nothing off the session's lifetime.
  std::optional<cli::held_lease> lease;
  if (options.lease) {
    const auto wait =
        options.lease_wait ? time_limit{span_of("--wait", *options.lease_wait)} : time_limit{};
    const auto ttl = span_of("--ttl", options.lease_ttl);
    if (ttl < std::chrono::milliseconds{100})
      throw input_error{"--ttl: must be at least 100ms, to leave time for renewals"};
    lease.emplace(daemon,
                  cli::held_lease::terms{*options.lease, options.lease_namespace, ttl, wait});
    ::setenv("CURFEW_FENCING_TOKEN", std::to_string(lease->token()).c_str(), 1);
  }
  // Resources are removed as the session ends, so by then the command should have let go of them.
  cli::held_session session{daemon, request, options.resources.empty() ? duration{} : 2 * grace};
  ::setenv("CURFEW_URL", daemon.url().c_str(), 1);
  ::setenv("CURFEW_SESSION_ID", session.id().c_str(), 1);
  if (lease && steady::now() >= lease->stop_at()) {
    session.close(exit_own_failure);
    throw std::runtime_error{"the lease ran low before the command could start; raise --ttl"};
  }

  cli::process_tree command{options.command};
  const auto exit_code = supervise(command, session, lease ? &*lease : nullptr, grace);
  session.close(exit_code);
  return exit_code;
}

} // namespace

int run(const run_options& options) {
  try {
    return run_in_session(options);
  } catch (const std::exception& error) {
    cli::say(error.what());
    return exit_own_failure;
  }
}

} // namespace curfew::commands
