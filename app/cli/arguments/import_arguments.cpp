#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/commands/import.hpp"

namespace curfew::cli {

void add_import(subcommands& top) {
  const auto it = top.declare("import", "Load items or signals from JSON Lines, JSON or CSV",
                          "  curfew import items.jsonl\n"
                          "  curfew import export.csv --rename sku=id --ignore price --skip-bad",
                          commands::import_file);
  it.option("FILE", it.given.file, "", "The file, or - for standard input")->required();
  it.option("--rename", it.given.renames, "FROM=TO",
            "Read a column as another field; repeatable");
  it.option("--ignore", it.given.ignored, "NAME", "Leave a column out; repeatable");
  it.option("--encoding", it.given.encoding, "NAME", "Such as windows-1252 (UTF-8)");
  it.option("--date-order", it.given.date_order, "ORDER",
            "dmy or mdy, for dates such as 01/02/2030")
      ->check(CLI::IsMember({"dmy", "mdy"}).description(""));
  it.option("--from-row", it.given.from_row, "N", "Pass over the rows before this one");
  it.command.add_flag("--skip-bad", it.given.skip_bad,
                      "Report bad rows and go on, instead of stopping");
  it.json("Print the outcome as JSON");
  it.url();
}

} // namespace curfew::cli
