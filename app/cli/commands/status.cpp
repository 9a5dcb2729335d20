#include "app/cli/client/api.hpp"
#include "app/cli/client/table.hpp"
#include "app/cli/commands/commands.hpp"

#include <fmt/format.h>

namespace curfew::commands {

int status(const client_options& options) {
  using cli::plain;
  cli::api daemon{options.url};
  const auto report = daemon.require("GET", "/v1/status");
  if (options.json) {
    cli::print_json(report);
    return EXIT_SUCCESS;
  }
  std::vector<cli::row> rows{{"daemon", daemon.url()},
                             {"version", plain(report.at("version"))},
                             {"role", plain(report.at("role"))}};
  if (report.at("role") != "leader") {
    rows.push_back(
        {"leader", report.at("leader").is_null() ? "none is known" : plain(report.at("leader"))});
    if (const auto* standby = report.if_contains("standby")) {
      const auto& unfit = standby->at("unfit");
      rows.push_back({"could lead", unfit.is_null() ? "yes" : "no: " + plain(unfit)});
      rows.push_back({"lag", plain(standby->at("lag_batches")) + " batches"});
    }
  } else {
    const auto count = [&](const char* state) {
      return report.at("sessions").at(state).to_number<std::uint64_t>();
    };
    rows.push_back({"sessions", fmt::format("{} active, of which {} connected; {} pending",
                                            count("connected") + count("disconnected"),
                                            count("connected"), count("pending"))});
    rows.push_back(
        {"writes", fmt::format("{} since the start; {} waiting for the log",
                               plain(report.at("writes")), plain(report.at("wal_depth")))});
    const auto level = plain(report.at("degradation_level"));
    rows.push_back(
        {"queries", fmt::format("{} in flight, {}", plain(report.at("queries_in_flight")),
                                level == "full" ? "not degraded" : "degraded to " + level)});
  }
  cli::print(cli::tabulate(std::move(rows)));
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
