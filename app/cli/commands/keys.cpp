#include "app/adapters/http/outgoing.hpp"
#include "app/cli/client/duration_flag.hpp"
#include "app/cli/client/listing.hpp"
#include "app/cli/client/output.hpp"
#include "app/cli/client/table.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/printable.hpp"

#include <fmt/format.h>

namespace curfew::commands {

int create_key(const key_options& options) {
  using boost::json::array;
  if (options.role == "agent" && !options.agent)
    throw input_error{"an agent's key needs --agent; for all of a tenant's, give --role tenant"};
  boost::json::object request{
      {"role", options.role},
      {"policies", array(options.policies.begin(), options.policies.end())},
      {"resource_kinds", array(options.resource_kinds.begin(), options.resource_kinds.end())}};
  for (const auto& [field, text] :
       {std::pair{"tenant", options.tenant}, {"agent_id", options.agent}, {"name", options.name}})
    if (text)
      request[field] = *text;
  if (options.ttl)
    request["ttl_ms"] = cli::span_of("--ttl", *options.ttl) / v1::milliseconds{1};
  const auto made = cli::api{options.url}.require("POST", "/v1/keys", request);
  if (options.json) {
    cli::print_json(made);
    return EXIT_SUCCESS;
  }
  cli::print(cli::plain(made.at("token")) + '\n');
  cli::say(fmt::format("made the key {}; its token is not shown again", cli::plain(made.at("id"))));
  return EXIT_SUCCESS;
}

int list_keys(const key_options& options) {
  cli::api daemon{options.url};
  const auto now = options.json ? v1::instant{} : time_at(daemon);
  std::vector<cli::row> rows{
      {"ID", "TENANT", "ROLE", "AGENT", "NAME", "POLICIES", "CREATED", "EXPIRES"}};
  each_listed(daemon, {"/v1/keys", "keys", cli::parameter("tenant", options.tenant)},
              [&](const boost::json::value& listed) {
                if (options.json)
                  return cli::print_json(listed);
                auto key = listed.as_object();
                auto& row = rows.emplace_back();
                for (const auto* field : {"id", "tenant", "role", "agent_id", "name"})
                  row.push_back(cli::plain(key[field]));
                row.push_back(cli::joined(key["policies"]));
                for (const auto* field : {"created_at", "expires_at"})
                  row.push_back(cli::relative(key[field], now));
              });
  cli::print_table(std::move(rows), options.json,
                   "there are no keys; tokens in the configuration are not listed");
  return EXIT_SUCCESS;
}

int revoke_key(const key_options& options) {
  cli::api{options.url}.require("DELETE", "/v1/keys/" + http::escaped(options.id));
  cli::print(fmt::format("revoked the key {}\n", printable(options.id)));
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
