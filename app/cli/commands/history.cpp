#include "app/cli/client/listing.hpp"
#include "app/cli/commands/commands.hpp"
#include "app/formats/text/durations.hpp"
#include "store/io/json_lookup.hpp"

#include <boost/algorithm/string/join.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace curfew::commands {
namespace {

std::string field_of(const boost::json::value& entry, std::string_view name) {
  return cli::plain(value_at(entry, fmt::format("/{}", name)));
}

std::string subject_of(const boost::json::value& entry) {
  std::vector<std::string> words;
  if (const auto* command = value_at(entry, "/command").if_array())
    for (const auto& word : *command) {
      const auto text = cli::plain(word);
      const bool is_plain = !text.empty() && text.find_first_of(" \"\n\t") == std::string::npos;
      words.push_back(is_plain ? text : serialize(word));
    }
  if (value_at(entry, "/truncated") == true)
    words.emplace_back("…");
  for (const auto* name : {"path", "to", "host", "port", "snapshot"})
    if (const auto text = field_of(entry, name); !text.empty())
      words.push_back(text);
  return boost::join(words, entry.at("type") == "egress" ? ":" : " ");
}

std::string outcome_of(const boost::json::value& entry) {
  std::vector<std::string> parts;
  const auto add = [&](std::string_view name, std::string_view before = "") {
    if (const auto text = field_of(entry, name); !text.empty())
      parts.push_back(std::string{before} + text);
  };
  if (entry.at("type") == "egress")
    parts.emplace_back(entry.at("allowed") == true ? "allowed" : "refused");
  if (const auto count = field_of(entry, "count"); !count.empty() && count != "1")
    parts.push_back(count + " times");
  add("exit_code", "exit ");
  if (const auto* took = value_at(entry, "/duration_ms").if_int64())
    parts.push_back(format_duration(v1::milliseconds{*took}));
  else if (entry.at("type") == "command")
    parts.emplace_back("running");
  for (const auto* name : {"reason", "cause", "detail"})
    add(name);
  return boost::join(parts, ", ");
}

} // namespace

int show_history(const history_options& options) {
  cli::api daemon{options.url};
  const auto path =
      fmt::format("/v1/sessions/{}/history", http::escaped(whole_session_id(daemon, options.id)));
  std::vector<cli::row> rows{{"AT", "ACTOR", "TYPE", "ACTION", "WHAT"}};
  each_listed(daemon, {path, "entries", cli::parameter("type", options.type)},
              [&](const boost::json::value& one) {
                if (options.json)
                  return cli::print_json(one);
                auto what = subject_of(one);
                if (const auto outcome = outcome_of(one); !outcome.empty())
                  what += what.empty() ? outcome : "  (" + outcome + ')';
                rows.push_back({field_of(one, "at"), field_of(one, "actor"), field_of(one, "type"),
                                field_of(one, "action"), what});
              });
  cli::print_table(std::move(rows), options.json, "its history has no such entries");
  return EXIT_SUCCESS;
}

} // namespace curfew::commands
