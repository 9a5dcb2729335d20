#include "app/cli/client/api.hpp"
#include "app/cli/client/table.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/instants.hpp"
#include "messages/paging.hpp"

#include <fmt/format.h>

namespace curfew::commands {
namespace {

using namespace std::chrono_literals;
using boost::json::value;
using cli::plain;

std::string parameter(std::string_view name, const std::optional<std::string>& text) {
  return text ? fmt::format("&{}={}", name, http::escaped(*text)) : "";
}

std::string path_of(const std::string& id) {
  if (id.empty())
    throw input_error{"the session's id is empty; `curfew sessions list` shows the ids"};
  return "/v1/sessions/" + http::escaped(id);
}

/// Deadlines go by the daemon's clock, which may not be this host's.
v1::instant time_at(cli::api& daemon) {
  return parse_instant(plain(daemon.require("GET", "/v1/status").at("time")))
      .value_or(std::chrono::floor<v1::milliseconds>(std::chrono::system_clock::now()));
}

/// Such as "in 29m59s" or "3h ago". Empty for null.
std::string relative(const value& instant, v1::instant now) {
  const auto at = parse_instant(plain(instant));
  if (!at)
    return "";
  const duration span = std::chrono::abs(*at - now);
  if (span < 1s)
    return "now";
  const auto text = format_duration(span - span % (span < 1h ? 1s : span < 24h ? 1min : 1h));
  return *at > now ? "in " + text : text + " ago";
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
                             : relative(session.at("expires_at"), now)};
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

int list_sessions(const list_options& options) {
  cli::api daemon{options.url};
  const auto filters = parameter("agent_id", options.agent) + parameter("user_id", options.user) +
                       (options.state == "all" ? "" : parameter("state", options.state));
  const auto now = options.json ? v1::instant{} : time_at(daemon);
  std::vector<cli::row> rows{{"ID", "AGENT", "POLICY", "STATE", "SIGNALS", "CREATED", "END"}};
  auto wanted = options.all ? UINT64_MAX : options.limit;
  std::optional<std::string> cursor;
  do {
    const auto page = daemon.require("GET", fmt::format("/v1/sessions?limit={}{}{}",
                                                        std::min(wanted, paging::max_limit),
                                                        filters, parameter("cursor", cursor)));
    for (const auto& session : page.at("sessions").as_array()) {
      --wanted;
      options.json ? cli::print_json(session) : rows.push_back(row_of(session, now));
    }
    cursor = page.at("next_cursor").is_null() ? std::nullopt
                                              : std::optional{plain(page.at("next_cursor"))};
  } while (cursor && wanted > 0);

  if (rows.size() > 1)
    cli::print(cli::tabulate(std::move(rows)));
  else if (!options.json)
    cli::say(options.state == "all"
                 ? "no sessions"
                 : fmt::format("no {} sessions; --state all lists the others", options.state));
  if (cursor)
    cli::say(fmt::format("these are the newest {}; --all lists the rest too", options.limit));
  return EXIT_SUCCESS;
}

int show_session(const session_options& options) {
  cli::api daemon{options.url};
  const auto session = daemon.require("GET", path_of(options.ids.front()));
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
  for (const auto& id : options.ids)
    try {
      const auto summary = daemon.require(
          "DELETE", fmt::format("{}?{}", path_of(id), parameter("note", options.note)));
      if (options.json)
        cli::print_json(summary);
      else
        cli::print(cli::tabulate({{id, fmt::format("ended at {}: {}", plain(summary.at("ended_at")),
                                                   plain(summary.at("reason")))}}));
    } catch (const cli::refusal& error) {
      if (error.code != cli::not_found)
        throw;
      cli::say(error.what());
      code = error.code;
    }
  return code;
}

} // namespace curfew::commands
