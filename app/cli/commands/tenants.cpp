#include "app/cli/client/listing.hpp"
#include "app/cli/client/output.hpp"
#include "app/cli/client/table.hpp"
#include "app/cli/commands/commands.hpp"

namespace curfew::commands {

int list_tenants(const client_options& options) {
  using cli::use_of;
  cli::api daemon{options.url};
  std::vector<cli::row> rows{
      {"NAME", "SESSIONS", "SANDBOXES", "CPUS", "MEMORY (GiB)", "WAITING", "POLICIES"}};
  each_listed(daemon, {"/v1/tenants", "tenants"}, [&](const boost::json::value& one) {
    if (options.json)
      return cli::print_json(one);
    rows.push_back({cli::plain(one.at("name")), use_of(one, "sessions", "max_sessions"),
                    use_of(one, "sandboxes", "max_sandboxes"), use_of(one, "cpus", "max_cpus"),
                    use_of(one, "memory", "max_memory", 1U << 30U), cli::plain(one.at("waiting")),
                    cli::joined(one.at("policies"))});
  });
  if (!options.json)
    cli::print(cli::tabulate(std::move(rows)));
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
