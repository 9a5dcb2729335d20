#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/input_error.hpp"

namespace curfew::cli {

void add_exec(subcommands& top, const std::vector<std::string>& after_dashes) {
  const auto it =
      top.declare("exec", "Run a command in a session's sandbox: exec ID [OPTIONS] -- COMMAND...",
                  "  curfew exec 3f2a -it -- sh\n"
                  "  curfew exec 3f2a --cwd /app --env CI=1 -- make test\n\n"
                  "It passes on the command's exit code, and exits with 125 if it fails itself.",
                  commands::exec);
  it.option("ID", it.given.id, "", "The session, or the start of its id")->required();
  it.command.add_flag("-i,--interactive", it.given.interactive, "Pass standard input on");
  it.command.add_flag("-t,--tty", it.given.terminal, "Give the command a terminal");
  it.option("--cwd", it.given.cwd, "DIR", "Where it starts (the policy's or the image's)");
  it.option("--env", it.given.env, "NAME=VALUE", "A variable for it; repeatable");
  it.option("--user", it.given.user, "USER", "Who runs it (the sandbox's own user)");
  it.option("--timeout", it.given.timeout, "DURATION", "When it is killed (never)");
  it.url();
  it.command.allow_extras()->parse_complete_callback([&after_dashes, it] {
    if (const auto extras = it.command.remaining(); !extras.empty() || after_dashes.empty())
      throw input_error{(extras.empty() ? "" : "unexpected \"" + extras.front() + "\"; ") +
                        "the form is: curfew exec ID [OPTIONS] -- COMMAND..."};
    it.given.command = after_dashes;
  });
}

void add_cp(subcommands& top) {
  const auto it = top.declare("cp", "Copy a file or a directory into or out of a sandbox",
                              "  curfew cp ./project 3f2a:/work\n"
                              "  curfew cp 3f2a:/work/project/report.pdf .",
                              commands::copy);
  it.option("FROM", it.given.from, "", "A path here, or ID:PATH. DIR/. is what DIR holds")
      ->required();
  it.option("TO", it.given.to, "", "The other of the two. The copy goes inside a directory")
      ->required();
  it.option("--user", it.given.user, "USER", "Who reads or writes there (the sandbox's own user)");
  it.url();
}

void add_engines(subcommands& top) {
  constexpr auto purpose = "List the container engines, with their use and their health";
  const auto all = top.declare("engines", purpose, "  curfew engines\n  curfew engines drain rack1",
                               commands::list_engines);
  auto engines = top.below(all);
  for (const auto& list : {all, engines.declare("list", purpose, "  curfew engines list --json",
                                                commands::list_engines)}) {
    list.json("One JSON object a line");
    list.url();
  }
  for (const auto& change :
       {engines.declare("drain", "Place no new sandboxes on one", "  curfew engines drain rack1",
                        commands::drain_engine),
        engines.declare("undrain", "Place sandboxes on it again", "  curfew engines undrain rack1",
                        commands::undrain_engine)}) {
    change.option("NAME", change.given.name, "", "The engine")->required();
    change.json();
    change.url();
  }
}

void add_mcp(subcommands& top) {
  const auto it =
      top.declare("mcp", "Serve MCP on standard input and output, for an agent that starts this",
                  "  curfew mcp --url localhost:7411\n\n"
                  "The sessions that the agent creates end when this command does.",
                  commands::mcp);
  it.option("--tools", it.given.tools, "SET", "all, or sandbox to leave out leases and search")
      ->check(CLI::IsMember({"all", "sandbox"}).description(""));
  it.url();
}

} // namespace curfew::cli
