#include "app/cli/client/listing.hpp"
#include "app/cli/commands/commands.hpp"

#include <fmt/format.h>

namespace curfew::commands {
namespace {

int change_engine(const engine_options& options, std::string_view action) {
  const auto changed = cli::api{options.url}.require(
      "POST", fmt::format("/v1/engines/{}/{}", http::escaped(options.name), action));
  if (options.json)
    cli::print_json(changed);
  else
    cli::print(fmt::format("{} is {}, with {} sandboxes\n", cli::plain(changed.at("name")),
                           cli::plain(changed.at("state")), cli::plain(changed.at("sandboxes"))));
  return EXIT_SUCCESS;
}

} // namespace

int list_engines(const client_options& options) {
  using cli::plain;
  using cli::use_of;
  const auto listed = cli::api{options.url}.require("GET", "/v1/engines");
  std::vector<cli::row> rows{{"NAME", "STATE", "SANDBOXES", "SUSPENDED", "WARM", "CLEAN-UPS",
                              "SLOTS", "CPUS", "MEMORY (GiB)", "LAST ERROR"}};
  for (const auto& one : listed.at("engines").as_array())
    if (options.json)
      cli::print_json(one);
    else
      rows.push_back({plain(one.at("name")), plain(one.at("state")), plain(one.at("sandboxes")),
                      plain(one.at("suspended")), plain(one.at("warm")), plain(one.at("cleanups")),
                      use_of(one, "slots", "max_sandboxes"), use_of(one, "cpus", "max_cpus"),
                      use_of(one, "memory", "max_memory", 1U << 30U), plain(one.at("last_error"))});
  cli::print_table(std::move(rows), options.json,
                   "no engine is in use, since no policy has a sandbox");
  return EXIT_SUCCESS;
}

int drain_engine(const engine_options& options) {
  return change_engine(options, "drain");
}

int undrain_engine(const engine_options& options) {
  return change_engine(options, "undrain");
}

} // namespace curfew::commands
