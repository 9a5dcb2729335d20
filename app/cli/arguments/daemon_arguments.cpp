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
                  "  curfew check-config /etc/curfew/curfew.toml", commands::check_config);
  it.option("FILE", it.given, "", "TOML settings")->required();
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
}

} // namespace curfew::cli
