#include "app/adapters/http/outgoing.hpp"
#include "app/cli/client/duration_flag.hpp"
#include "app/cli/client/listing.hpp"
#include "app/cli/client/output.hpp"
#include "app/cli/client/table.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/text_stream.hpp"

#include <boost/json/value_from.hpp>

#include <unistd.h>

namespace curfew::commands {
namespace {

std::string route_of(const secret_options& options) {
  return "/v1/secrets/" + http::escaped(options.name) + '?' +
         cli::parameter("tenant", options.tenant);
}

} // namespace

/// The value is no argument, since other users can read those, and shells keep them.
int set_secret(const secret_options& options) {
  if (::isatty(STDIN_FILENO) == 1)
    cli::say("paste the value, and press Enter and Ctrl-D");
  auto value = read_text_file("/dev/stdin");
  value.erase(value.find_last_not_of("\r\n") + 1);
  boost::json::object request{{"value", value}, {"hosts", boost::json::value_from(options.hosts)}};
  if (options.ttl)
    request["ttl_ms"] = cli::span_of("--ttl", *options.ttl) / v1::milliseconds{1};
  cli::api{options.url}.require("PUT", route_of(options), request);
  return EXIT_SUCCESS;
}

int list_secrets(const secret_options& options) {
  cli::api daemon{options.url};
  const auto now = options.json ? v1::instant{} : time_at(daemon);
  std::vector<cli::row> rows{{"NAME", "HOSTS", "UPDATED", "EXPIRES", "TENANT"}};
  each_listed(daemon, {"/v1/secrets", "secrets", cli::parameter("tenant", options.tenant)},
              [&](const boost::json::value& one) {
                if (options.json)
                  return cli::print_json(one);
                rows.push_back({cli::plain(one.at("name")), cli::joined(one.at("hosts")),
                                cli::relative(one.at("updated_at"), now),
                                cli::relative(one.at("expires_at"), now),
                                cli::plain(one.at("tenant"))});
              });
  cli::drop_if_all(rows, "default");
  cli::print_table(std::move(rows), options.json, "there are no secrets");
  return EXIT_SUCCESS;
}

int remove_secret(const secret_options& options) {
  cli::api{options.url}.require("DELETE", route_of(options));
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
