#include "app/cli/client/creation.hpp"
#include "app/cli/client/duration_flag.hpp"
#include "app/cli/client/listing.hpp"
#include "app/cli/client/pairs.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"

#include <boost/json/value_from.hpp>
#include <fmt/format.h>

namespace curfew::commands {
namespace {

using boost::json::value;
using cli::parameter;
using cli::plain;
using cli::relative;

std::string path_of(const std::string& id) {
  return "/v1/sessions/" + http::escaped(id);
}

std::string filters_in(const list_options& options) {
  auto filters = parameter("tenant", options.tenant) + parameter("agent_id", options.agent) +
                 parameter("user_id", options.user) +
                 (options.state == "all" ? "" : parameter("state", options.state));
  for (const auto& [key, wanted] : cli::pairs_in("--metadata", options.metadata))
    filters += parameter("metadata." + key, wanted);
  return filters;
}

cli::row row_of(const value& session, v1::instant now) {
  const auto* summary = session.as_object().if_contains("summary");
  return {plain(session.at("id")),
          plain(session.at("agent_id")),
          plain(session.at("policy")),
          session.at("connected") == true ? "connected" : plain(session.at("state")),
          plain(session.at("signals_written")),
          relative(session.at("created_at"), now),
          summary != nullptr ? fmt::format("{}, {}", relative(summary->at("ended_at"), now),
                                           plain(summary->at("reason")))
                             : relative(session.at("expires_at"), now),
          plain(session.at("tenant"))};
}

/// A row for each plain value that is there, under its path.
void add_rows(const std::string& name, const value& found, v1::instant now,
              std::vector<cli::row>& rows) {
  if (const auto* fields = found.if_object()) {
    for (const auto& field : *fields)
      add_rows(fmt::format("{}{}{}", name, name.empty() ? "" : ".", std::string_view{field.key()}),
               field.value(), now, rows);
  } else if (const auto* list = found.if_array()) {
    for (std::size_t i = 0; i < list->size(); ++i)
      add_rows(fmt::format("{}[{}]", name, i), (*list)[i], now, rows);
  } else if (const auto when = name.ends_with("_at") ? relative(found, now) : ""; !when.empty()) {
    rows.push_back({name, fmt::format("{} ({})", plain(found), when)});
  } else if (!found.is_null()) {
    rows.push_back(
        {name, found.is_double() ? fmt::format("{:.6g}", found.get_double()) : plain(found)});
  }
}

} // namespace

int create_session(const create_options& options) {
  boost::json::object request{
      {"env", boost::json::value_from(cli::pairs_in("--env", options.env))},
      {"metadata", boost::json::value_from(cli::pairs_in("--metadata", options.metadata))}};
  request["secrets"] = boost::json::value_from(cli::pairs_in("--secret", options.secrets));
  if (options.snapshot)
    request["snapshot"] = *options.snapshot;
  if (options.idle_timeout)
    request["idle_timeout_ms"] =
        cli::span_of("--idle-timeout", *options.idle_timeout) / v1::milliseconds{1};
  if (options.ttl)
    request["ttl_ms"] = cli::span_of("--ttl", *options.ttl) / v1::milliseconds{1};
  cli::api daemon{options.url};
  const auto made = cli::create_session(
      {options.agent, options.policy, options.tenant, options.wait}, std::move(request), daemon);
  options.json ? cli::print_json(made) : cli::print(plain(made.at("id")) + '\n');
  return EXIT_SUCCESS;
}

/// It has no nonce, so the daemon makes none that an interrupted command would leave behind.
int fork_session(const fork_options& options) {
  boost::json::object request{{"count", options.count}, {"memory", options.memory}};
  request["wait_ms"] =
      options.wait ? cli::span_of("--wait", *options.wait) / v1::milliseconds{1} : 0;
  cli::api daemon{options.url};
  const auto forked =
      daemon.await("POST", path_of(whole_session_id(daemon, options.id)) + "/fork", request);
  for (const auto& one : forked.at("sessions").as_array())
    options.json ? cli::print_json(one) : cli::print(plain(one.at("id")) + '\n');
  return EXIT_SUCCESS;
}

int list_sessions(const list_options& options) {
  cli::api daemon{options.url};
  const cli::list_request wanted{"/v1/sessions", "sessions", filters_in(options),
                                 options.all ? UINT64_MAX : options.limit};
  const auto now = options.json ? v1::instant{} : time_at(daemon);
  std::vector<cli::row> rows{
      {"ID", "AGENT", "POLICY", "STATE", "SIGNALS", "CREATED", "END", "TENANT"}};
  const bool more = each_listed(daemon, wanted, [&](const value& session) {
    options.json ? cli::print_json(session) : rows.push_back(row_of(session, now));
  });
  cli::drop_if_all(rows, "default");
  cli::print_table(
      std::move(rows), options.json,
      options.state == "all"
          ? "no sessions"
          : fmt::format("no {} sessions; --state all lists the others", options.state));
  if (more)
    cli::say(fmt::format("these are the newest {}; --all lists the rest too", options.limit));
  return EXIT_SUCCESS;
}

int show_session(const session_options& options) {
  cli::api daemon{options.url};
  const auto session =
      daemon.require("GET", path_of(whole_session_id(daemon, options.ids.front())));
  if (options.json) {
    cli::print_json(session);
    return EXIT_SUCCESS;
  }
  std::vector<cli::row> rows;
  add_rows("", session, time_at(daemon), rows);
  cli::print(cli::tabulate(std::move(rows)));
  return EXIT_SUCCESS;
}

int close_sessions(const session_options& options) {
  cli::api daemon{options.url};
  int code = EXIT_SUCCESS;
  for (const auto& given : options.ids)
    try {
      const auto id = whole_session_id(daemon, given);
      const auto summary = daemon.require(
          "DELETE", fmt::format("{}?{}", path_of(id), parameter("note", options.note)));
      if (options.json)
        cli::print_json(summary);
      else
        cli::print(cli::tabulate({{id, fmt::format("ended at {}: {}", plain(summary.at("ended_at")),
                                                   plain(summary.at("reason")))}}));
    } catch (const cli::command_error& error) {
      if (error.code != cli::not_found)
        throw;
      cli::say(error.what());
      code = error.code;
    }
  return code;
}

} // namespace curfew::commands
