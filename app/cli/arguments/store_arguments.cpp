#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/commands/commands.hpp"

namespace curfew::cli {

void add_backup(subcommands& top) {
  const auto it =
      top.declare("backup", "Save a running daemon's store in a file",
                  "  curfew backup curfew.backup\n  curfew backup - | gzip > curfew.backup.gz",
                  commands::backup);
  it.option("FILE", it.given.file, "", "The backup to write, or - for standard output")->required();
  it.json("Print the outcome as JSON");
  it.url();
}

void add_restore(subcommands& top) {
  const auto it =
      top.declare("restore", "Make a new data directory from a backup",
                  "  curfew restore curfew.backup --data-dir restored", commands::restore);
  it.option("FILE", it.given.file, "", "The backup, or - for standard input")->required();
  it.directory("Where the store goes (curfew-data)");
}

void add_verify(subcommands& top) {
  const auto it =
      top.declare("verify", "Read all of a data directory or a backup, and report damage",
                  "  curfew verify --data-dir /var/lib/curfew\n"
                  "  curfew verify curfew.backup",
                  commands::verify);
  auto* backup = it.option("BACKUP", it.given.backup, "", "A backup, in place of a data directory");
  it.directory("Where the store is (curfew-data)");
  backup->excludes("--data-dir", "--config");
}

void add_recover(subcommands& top) {
  const auto it = top.declare(
      "recover", "Make a stopped member's data directory fit to run alone or seed a cluster",
      "  curfew recover --data-dir /var/lib/curfew", commands::recover);
  it.command.add_flag("--drop-damaged", it.given.drop_damaged,
                      "Give up damaged rows and batches; also for a single node");
  it.directory("Where the store is (curfew-data)");
}

} // namespace curfew::cli
