#include "app/cli/arguments/subcommands.hpp"
#include "app/cli/commands/import.hpp"

namespace curfew::cli {

void add_import(subcommands& top) {
  const auto it =
      top.declare("import", "Load items or signals from JSON Lines, JSON or CSV",
                  "  curfew import items.jsonl\n"
                  "  curfew import export.csv --rename sku=id --ignore price --skip-bad\n"
                  "  curfew import likes.tsv --columns user_id,item,at --set type=like",
                  commands::import_file);
  it.option("FILE", it.given.file, "", "The file, or - for standard input")->required();
  it.option("--rename", it.given.renames, "FROM=TO", "Read a column as another field; repeatable");
  it.option("--ignore", it.given.ignored, "NAME", "Leave a column out; repeatable");
  it.option("--set", it.given.constants, "FIELD=VALUE", "Give every row this value; repeatable");
  it.option("--columns", it.given.columns, "A,B,C", "The header of a table that has none");
  it.option("--separator", it.given.separator, "CHAR", "What stands between cells, or tab");
  it.option("--quoting", it.given.quoting, "STYLE", "csv, or none if a table's quotes are text")
      ->check(CLI::IsMember({"csv", "none"}).description(""));
  it.option("--rows-in", it.given.rows_in, "FIELD", "The array of rows in a JSON object");
  it.option("--encoding", it.given.encoding, "NAME", "Such as windows-1252 (UTF-8)");
  it.option("--date-order", it.given.date_order, "ORDER",
            "dmy or mdy, for dates such as 01/02/2030")
      ->check(CLI::IsMember({"dmy", "mdy"}).description(""));
  it.option("--unix-time", it.given.unix_time, "UNIT", "s or ms, for times such as 86400")
      ->check(CLI::IsMember({"s", "ms"}).description(""));
  it.option("--tag-punctuation", it.given.tag_punctuation, "WHAT",
            "keep or strip, for tags such as [draft]")
      ->check(CLI::IsMember({"keep", "strip"}).description(""));
  it.option("--from-row", it.given.from_row, "N", "Pass over the rows before this one");
  it.command.add_flag("--skip-bad", it.given.skip_bad,
                      "Report bad rows and go on, instead of stopping");
  it.json("Print the outcome as JSON");
  it.url();
}

} // namespace curfew::cli
