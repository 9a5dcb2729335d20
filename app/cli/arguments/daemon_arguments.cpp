#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/commands/commands.hpp"

namespace curfew::cli {

void add_serve(subcommands& top) {
  const auto it = top.declare("serve", "Run the daemon; it needs no configuration",
                              "  curfew serve\n"
                              "  curfew serve --config curfew.toml --listen 127.0.0.1:0",
                              commands::serve);
  it.option("--config", it.given.config, "FILE", "TOML settings");
  it.option("--data-dir", it.given.data_dir, "DIR", "Where the store is (curfew-data)");
  it.option("--listen", it.given.listen, "HOST:PORT", "HTTP address (127.0.0.1:7411)");
  it.option("--caf-listen", it.given.caf_listen, "HOST:PORT",
            "CAF address, or off (127.0.0.1:7412)");
}

void add_check_config(subcommands& top) {
  const auto it =
      top.declare("check-config", "Check a configuration and print the effective settings",
                  "  curfew check-config /etc/curfew/curfew.toml\n  curfew check-config --defaults",
                  commands::check_config);
  it.option("FILE", it.given, "", "TOML settings")->check([](const std::string& file) {
    return file.empty() ? "must not be empty" : "";
  });
  it.command.add_flag("--defaults")
      ->description("Print every key with its default and its meaning instead");
  it.command.require_option(1);
}

void add_script(subcommands& top) {
  const auto it =
      top.declare("script", "Play a script of requests, on a virtual clock or on a daemon",
                  "  curfew script expiry.curfew --config curfew.toml\n"
                  "  curfew script smoke.curfew --connect 127.0.0.1:7412",
                  commands::script);
  it.option("FILE", it.given.file, "", "The script")->required();
  auto* config = it.option("--config", it.given.config, "FILE", "TOML settings");
  it.option("--connect", it.given.connect, "HOST:PORT", "A daemon's CAF address")->excludes(config);
  it.explain(R"(
A script has one statement to a line, and # starts a comment:
  REQUEST field=value ...     Send an operation of the API by its name, and wait for the answer
  send NAME REQUEST ...       Send it, and go on
  await NAME                  Wait for that answer
  expect TERM ...             Check the latest reply, error, notice, event or metrics
  expect error CODE TERM ...  Require a refusal; any other refusal fails the script
  expect notice TYPE TERM ... Take the client's next notice; or: expect no notice
  expect event TYPE TERM ...  The same after subscribe_events; or: expect no event
  expect waiting NAME         Require that no answer has come yet
  let NAME = PATH             Set $NAME to a field of what expect would check
  repeat N [as NAME] ... end  Repeat the lines between; $NAME counts from 1
  advance DURATION            Let time pass
  client NAME                 Switch to another client
  disconnect                  Drop the current client's connection
These control the simulated service, so they do not work with --connect:
  config TOML                 Add a line to the configuration, and reload it
  crash [DURATION]            Stop at once, stay down that long, and start again
  restart [DURATION]          The same with a clean stop
  shutdown                    Begin a clean stop
  stall, resume               Stop and start writes to the log
  hold_queries, release_queries
                              Stop and start the query threads
  kill $ID                    Kill a session's actor
  hook KIND succeeds|fails|hangs
                              Set how clean-ups go; the kind sandbox also covers starts and calls
  step_clock +-DURATION       Set the host's clock
  metrics                     Read the metrics, for expect

A value is a bare word, a $variable or JSON, and metadata.team=red gives one entry of a map. A
field in milliseconds also takes 90s, and @90s is that long after the virtual clock's start on
2030-01-01. A TERM is a PATH, one of = != < <= > >= ~ (contains), and a value, as in
signals.view.count>=2. Each step of a PATH is a field, an index from 0, size, or the value of a
metric's label. Numbers are equal within 1e-6. To send an unknown field, expect error
invalid_request field=NAME.

$name and ${name} are filled in inside words, strings and paths, and ${$} is a dollar sign. In
JSON, "$name" keeps the variable's type and "${name}" is text. In a string, an unset name stays
as it is.

It exits with 1 at the first expectation that is not met, and with 2 if the script has a
mistake.)");
}

} // namespace curfew::cli
