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
  it.explain(R"(
Rows with type and item are signals, and rows with id are items. Case, blanks and underscores in
a name make no difference. An empty value is absent, and so are \N and NULL in CSV. JSON may be
a series of objects or an array, also inside an object. CSV may have commas, semicolons, tabs or
bars. Notes above its header, repeated headers and a first column without a name are skipped.

  id, item, user_id  Text, exactly as written, so 10.0 is not 10
  tags               A list as JSON, Python, R or PostgreSQL print it; or text, which is split at
                     bars, or else at semicolons, or else at commas
  embedding          A list, or numbers with bars, semicolons, commas or blanks between them
  created_at, at     A date such as 2030-01-31, 31.01.2030 or 31 Jan 2030, perhaps with a time and a
                     zone (UTC); or Unix seconds or milliseconds, from 1973 to a year from now
  numbers in CSV     May have a decimal comma, but 1,234 is refused as ambiguous

Where a file can be read in two ways, it stops and names the flag that settles it. At a bad row
it exits with 2, and names the --from-row to go on with. With --skip-bad it exits with 1 if it
skips any.)");
}

} // namespace curfew::cli
