#include "app/cli/client/listing.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/printable.hpp"

#include <fmt/format.h>

namespace curfew::commands {

int list_leases(const lease_options& options) {
  cli::api daemon{options.url};
  std::vector<cli::row> rows{
      {"NAMESPACE", "KEY", "OWNER", "TOKEN", "SESSION", "EXPIRES", "AGENT", "TENANT"}};
  each_listed(
      daemon,
      {"/v1/leases/held", "leases",
       cli::parameter("namespace", options.space) + cli::parameter("tenant", options.tenant)},
      [&](const boost::json::value& lease) {
        if (options.json)
          return cli::print_json(lease);
        auto& row = rows.emplace_back();
        for (const auto* field : {"namespace", "key", "owner", "fencing_token", "session_id"})
          row.push_back(cli::plain(lease.at(field)));
        row.push_back("in " + cli::roughly(v1::milliseconds{
                                  lease.at("remaining_ms").to_number<std::int64_t>()}));
        for (const auto* field : {"agent_id", "tenant"})
          row.push_back(cli::plain(lease.at(field)));
      });
  cli::drop_if_all(rows, "default");
  cli::drop_if_all(rows, "");
  cli::print_table(std::move(rows), options.json, "no leases are held");
  return EXIT_SUCCESS;
}

int break_lease(const lease_options& options) {
  boost::json::object request{{"key", options.key}};
  if (options.space)
    request["namespace"] = *options.space;
  if (options.tenant)
    request["tenant"] = *options.tenant;
  if (options.fencing_token)
    request["fencing_token"] = *options.fencing_token;
  cli::api{options.url}.require("POST", "/v1/leases/break", request);
  cli::print(fmt::format("broke the lease on {}\n", printable(options.key)));
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
