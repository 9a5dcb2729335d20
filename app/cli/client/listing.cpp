#include "app/cli/client/listing.hpp"

#include "app/formats/text/durations.hpp"
#include "app/formats/text/instants.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/ids.hpp"
#include "messages/paging.hpp"

#include <fmt/format.h>

#include <cmath>

namespace curfew::cli {

using namespace std::chrono_literals;

std::string parameter(std::string_view name, const std::optional<std::string>& text) {
  return text ? fmt::format("&{}={}", http::escaped(name), http::escaped(*text)) : "";
}

bool each_listed(api& daemon, const list_request& wanted,
                 const std::function<void(const boost::json::value&)>& visit) {
  auto room = wanted.most;
  std::optional<std::string> cursor;
  do {
    const auto page = daemon.require(
        "GET", fmt::format("{}?limit={}{}{}", wanted.path, std::min(room, paging::max_limit),
                           wanted.filters, parameter("cursor", cursor)));
    for (const auto& entry : page.at(wanted.field).as_array()) {
      --room;
      visit(entry);
    }
    if (const auto* damaged = page.if_contains("damaged"))
      for (const auto& id : damaged->as_array())
        fmt::print(stderr, "curfew: session {} is damaged, and is left out\n",
                   printable(plain(id)));
    const auto& next = page.at("next_cursor");
    cursor = next.is_null() ? std::nullopt : std::optional{plain(next)};
  } while (cursor && room > 0);
  return cursor.has_value();
}

std::string whole_session_id(api& daemon, const std::string& given) {
  constexpr auto least = v1::must_be::id_prefix::least;
  if (given.empty())
    throw command_error{"the session's id is empty; `curfew sessions list` shows the ids",
                        bad_input};
  // The daemon has the words for one that is no id at all.
  if (session_id::parse(given) || !session_id::first_with(given))
    return given;
  std::vector<std::string> found;
  if (given.size() >= least)
    each_listed(daemon, {"/v1/sessions", "sessions", parameter("id_prefix", given), 5},
                [&](const auto& session) { found.push_back(plain(session.at("id"))); });
  if (found.size() > 1)
    throw command_error{
        fmt::format("{} starts more than one session's id, such as {}; give more of it", given,
                    printable(fmt::to_string(fmt::join(found, ", ")))),
        bad_input};
  if (found.empty())
    throw command_error{
        given.size() < least
            ? fmt::format("give at least {} digits of the session's id", least)
            : fmt::format("no session's id starts with {}; `curfew sessions list --state "
                          "all` shows those that there are",
                          given),
        not_found};
  return found.front();
}

std::string use_of(const boost::json::value& entry, const char* used, const char* most,
                   double unit) {
  const auto show = [&](const char* field) {
    return fmt::format("{:.9g}",
                       std::round(100 * entry.at(field).to_number<double>() / unit) / 100);
  };
  return show(used) + (entry.at(most).is_null() ? "" : '/' + show(most));
}

std::string joined(const boost::json::value& names) {
  std::string text;
  for (const auto& name : names.as_array())
    text += (text.empty() ? "" : ",") + plain(name);
  return text;
}

v1::instant time_at(api& daemon) {
  return parse_instant(plain(daemon.require("GET", "/v1/status").at("time")))
      .value_or(std::chrono::floor<v1::milliseconds>(std::chrono::system_clock::now()));
}

std::string roughly(duration span) {
  return format_duration(span < 1s ? span
                                   : span - span % (span < 1h    ? 1s
                                                    : span < 24h ? 1min
                                                                 : 1h));
}

std::string relative(const boost::json::value& instant, v1::instant now) {
  const auto at = parse_instant(plain(instant));
  if (!at)
    return "";
  const duration span = std::chrono::abs(*at - now);
  if (span < 1s)
    return "now";
  return *at > now ? "in " + roughly(span) : roughly(span) + " ago";
}

} // namespace curfew::cli
