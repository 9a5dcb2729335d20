#include "app/cli/client/listing.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/instants.hpp"
#include "app/formats/text/printable.hpp"
#include "app/formats/text/sizes.hpp"

#include <boost/algorithm/string/case_conv.hpp>
#include <csv.h>
#include <fmt/format.h>
#include <re2/re2.h>

namespace curfew::commands {
namespace {

constexpr std::array amounts{
    "sandboxes",           "sandbox_seconds",          "suspended_seconds",     "cpu_seconds",
    "memory_byte_seconds", "used_memory_byte_seconds", "snapshot_byte_seconds", "egress_bytes"};

/// A date stands for its start, in UTC.
std::string time_parameter(std::string_view name, const std::optional<std::string>& given) {
  if (!given)
    return "";
  const auto at =
      parse_instant(*given) ? parse_instant(*given) : parse_instant(*given + "T00:00:00Z");
  if (!at)
    throw input_error{fmt::format(
        "--{} must be a date or a time, such as 2027-01-31 or 2027-01-31T18:00:00Z", name)};
  return cli::parameter(name, format_instant(*at));
}

/// A spreadsheet would work out a cell that starts like a formula, even in quotes. In many
/// languages it also starts a cell at a semicolon.
std::string csv_text(const std::string& text) {
  auto cell = printable(text);
  static const RE2 formula{R"((^|;)([ "]*[-=+@]))"};
  RE2::GlobalReplace(&cell, formula, R"(\1'\2)");
  std::string quoted(csv_write(nullptr, 0, cell.data(), cell.size()), '\0');
  csv_write(quoted.data(), quoted.size(), cell.data(), cell.size());
  return quoted;
}

double amount_of(const boost::json::value& one, const char* name) {
  return one.at(name).to_number<double>();
}

std::string csv_line(const boost::json::value& one, const std::vector<std::string>& names) {
  std::vector<std::string> cells;
  cells.reserve(names.size() + amounts.size());
  for (const auto& name : names)
    cells.push_back(csv_text(cli::plain(one.at(name))));
  for (const auto* name : amounts)
    cells.push_back(fmt::format("{:.{}f}", amount_of(one, name),
                                std::string_view{name}.ends_with("_seconds") ? 3 : 0));
  return fmt::format("{}\r\n", fmt::join(cells, ","));
}

cli::row table_row(const boost::json::value& one, const std::vector<std::string>& names) {
  const auto time = [&](const char* name) {
    return cli::roughly(
        std::chrono::round<duration>(std::chrono::duration<double>{amount_of(one, name)}));
  };
  const auto gibibyte_hours = [&](const char* name) {
    return fmt::format("{:.3f}", amount_of(one, name) / (1U << 30U) / 3600);
  };
  cli::row cells;
  for (const auto& name : names)
    cells.push_back(cli::plain(one.at(name)));
  cells.insert(cells.end(),
               {cli::plain(one.at("sandboxes")), time("sandbox_seconds"), time("suspended_seconds"),
                time("cpu_seconds"), gibibyte_hours("memory_byte_seconds"),
                gibibyte_hours("snapshot_byte_seconds"),
                format_size(one.at("egress_bytes").to_number<std::uint64_t>())});
  return cells;
}

} // namespace

int show_usage(const usage_options& options) {
  cli::api daemon{options.url};
  std::vector<std::string> names{"tenant"};
  if (options.by != "tenant")
    names.push_back(options.by == "agent" ? "agent_id" : options.by);
  std::vector<cli::row> rows{{"TENANT", "SANDBOXES", "AWAKE", "SUSPENDED", "CPU", "MEMORY GiB·h",
                              "SNAPSHOTS GiB·h", "EGRESS"}};
  if (names.size() > 1)
    rows[0].insert(rows[0].begin() + 1, boost::to_upper_copy(options.by));
  auto csv = fmt::format("{},{}\r\n", fmt::join(names, ","), fmt::join(amounts, ","));
  const auto filters = cli::parameter("tenant", options.tenant) + cli::parameter("by", options.by) +
                       time_parameter("start", options.start) + time_parameter("end", options.end);
  each_listed(daemon, {"/v1/usage", "usage", filters}, [&](const boost::json::value& one) {
    if (options.json)
      cli::print_json(one);
    else if (options.csv)
      csv += csv_line(one, names);
    else
      rows.push_back(table_row(one, names));
  });
  if (options.csv)
    cli::print(csv);
  else
    cli::print_table(std::move(rows), options.json,
                     "no sandbox or snapshot has been used in that time");
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
