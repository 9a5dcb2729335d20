#include "app/cli/client/listing.hpp"
#include "app/cli/client/resource_name.hpp"
#include "app/cli/commands/commands.hpp"

#include <fmt/format.h>

namespace curfew::commands {
namespace {

std::string resource_in(const boost::json::value& cleanup) {
  return cli::plain(cleanup.at("kind")) + ':' + cli::plain(cleanup.at("id"));
}

int change_cleanup(const cleanup_options& options, std::string_view path,
                   std::string_view outcome) {
  const auto request = cli::resource_named(fmt::to_string(fmt::join(options.resource, ":")));
  const auto changed = cli::api{options.url}.require("POST", path, request);
  if (options.json)
    cli::print_json(changed);
  else
    cli::print(fmt::format("{} {}\n", printable(resource_in(changed)), outcome));
  return EXIT_SUCCESS;
}

} // namespace

int list_cleanups(const client_options& options) {
  cli::api daemon{options.url};
  const auto now = options.json ? v1::instant{} : time_at(daemon);
  std::vector<cli::row> rows{{"RESOURCE", "SESSION", "FAILURES", "NEXT ATTEMPT", "LAST ERROR"}};
  each_listed(daemon, {"/v1/cleanups", "cleanups"}, [&](const boost::json::value& owed) {
    if (options.json)
      return cli::print_json(owed);
    rows.push_back({resource_in(owed), cli::plain(owed.at("session_id")),
                    cli::plain(owed.at("attempts")), cli::relative(owed.at("next_attempt_at"), now),
                    cli::plain(owed.at("last_error"))});
  });
  cli::print_table(std::move(rows), options.json, "no clean-ups are owed");
  return EXIT_SUCCESS;
}

int retry_cleanup(const cleanup_options& options) {
  return change_cleanup(options, "/v1/cleanups/retry", "is due now");
}

int abandon_cleanup(const cleanup_options& options) {
  return change_cleanup(options, "/v1/cleanups/abandon", "is given up, and may still exist");
}

} // namespace curfew::commands
