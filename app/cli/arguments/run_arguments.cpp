#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/input_error.hpp"

namespace curfew::cli {

void add_run(subcommands& top, const std::vector<std::string>& after_dashes) {
  const auto it = top.declare("run", "Run a command inside a session: run [OPTIONS] -- COMMAND...",
                              "  curfew run --lease nightly --wait 1m -- ./report.sh\n"
                              "  curfew run --policy batch --resource container:agent-7 -- ./agent",
                              commands::run);
  it.option("--policy", it.given.policy, "NAME", "The session's policy (default)");
  it.option("--agent", it.given.agent, "ID", "Its agent_id (the command's name)");
  it.option("--resource", it.given.resources, "KIND:ID", "To be removed when it ends; repeatable");
  auto* lease = it.option("--lease", it.given.lease, "KEY", "Hold this lease while it runs");
  it.option("--namespace", it.given.lease_namespace, "NAME", "The lease's namespace (default)")
      ->needs(lease);
  it.option("--ttl", it.given.lease_ttl, "DURATION", "The lease's time to live (15s)")
      ->needs(lease);
  it.option("--wait", it.given.lease_wait, "DURATION",
            "How long to wait for it; 0 only tries (for ever)")
      ->needs(lease);
  it.option("--conflict-exit-code", it.given.conflict_exit_code, "N",
            "The exit code if the lease stays held (125)")
      ->check(CLI::Range(0, 255).description(""))
      ->needs(lease);
  it.option("--grace", it.given.grace, "DURATION", "From SIGTERM to SIGKILL when it ends (5s)");
  it.url();
  it.explain(R"(
The command gets CURFEW_URL, CURFEW_SESSION_ID and, with a lease, CURFEW_FENCING_TOKEN. It
inherits CURFEW_TOKEN. To stop it, all its descendants get SIGTERM too, and SIGKILL after the
grace.

If renewals fail, SIGTERM comes when a third of the TTL is left, and SIGKILL when a tenth is. A
lease that is broken brings SIGKILL at once. A watchdog sends these, also if this process is
suspended or killed. Without a lease, the command outlasts an outage until the session's max
lifetime. With resources, it is stopped before that by twice the grace, or by a tenth of the
lifetime if that is less.

SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1 and SIGUSR2 are passed on, unless the whole process
group has had them. Under systemd, set KillMode=mixed, or the command gets SIGTERM twice.

It passes on the command's exit code, or exits with 124 if it had to stop the command, 125 if it
could not begin, and 126 or 127 if the command cannot be run or found.)");
  it.command.allow_extras()->parse_complete_callback([&after_dashes, it] {
    if (const auto extras = it.command.remaining(); !extras.empty() || after_dashes.empty())
      throw input_error{(extras.empty() ? "" : "unexpected \"" + extras.front() + "\"; ") +
                        "the form is: curfew run [OPTIONS] -- COMMAND..."};
    it.given.command = after_dashes;
  });
}

} // namespace curfew::cli
