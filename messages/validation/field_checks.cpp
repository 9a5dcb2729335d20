#include "messages/validation/field_checks.hpp"

#include "messages/event_types.hpp"
#include "messages/ids.hpp"
#include "messages/paging.hpp"
#include "messages/unix_signals.hpp"
#include "messages/validation/validate.hpp"

#include <fmt/format.h>

#include <climits>
#include <cmath>

namespace curfew::field_checks {
namespace {

complaint unless(bool sound, const char* words) {
  return sound ? std::nullopt : complaint{words};
}

complaint unless_between(auto value, auto least, auto most) {
  if (std::cmp_less(value, least) || std::cmp_greater(value, most))
    return fmt::format("must be between {} and {}", least, most);
  return std::nullopt;
}

complaint c_string(std::string_view value, std::size_t most) {
  auto found = check(value, must_be::text{most});
  return found ? found : unless(value.find('\0') == value.npos, "must not hold a NUL character");
}

/// A plain name, or two with a colon between them.
bool is_name_or_pair(std::string_view value) {
  const auto is_name = [](std::string_view part) {
    return !part.empty() && std::ranges::all_of(part, [](unsigned char c) {
      return std::isalnum(c) != 0 || c == '_' || c == '-' || c == '.';
    });
  };
  const auto colon = value.find(':');
  return is_name(value.substr(0, colon)) &&
         (colon == std::string_view::npos || is_name(value.substr(colon + 1)));
}

complaint unless_listed(const std::string& value, std::string_view noun, const auto& table) {
  if (table.contains(value))
    return std::nullopt;
  if (auto found = check(value, must_be::name{}))
    return found;
  std::string known;
  for (const auto& entry : table)
    known += (known.empty() ? "known are " : ", ") + entry.first;
  return fmt::format("unknown {} \"{}\"; {}", noun, value,
                     known.empty() ? "none is configured" : known);
}

} // namespace

complaint check(std::string_view value, must_be::text rule) {
  if (value.size() > rule.most)
    return fmt::format("must be at most {} bytes, not {}", rule.most, value.size());
  return unless(is_utf8(value), "must be UTF-8");
}

complaint check(std::string_view value, must_be::name rule) {
  return value.empty() ? "must not be empty" : check(value, must_be::text{rule.most});
}

complaint check(const std::vector<std::string>& values, must_be::names rule) {
  if (values.size() > rule.count)
    return fmt::format("must hold at most {}, not {}", rule.count, values.size());
  for (const auto& value : values)
    if (auto found = check(value, must_be::name{rule.most_each}))
      return found;
  return std::nullopt;
}

complaint check(const v1::string_map& entries, must_be::small_map) {
  using rule = must_be::small_map;
  std::size_t bytes = 0;
  for (const auto& [key, value] : entries)
    for (const std::string_view part : {std::string_view{key}, std::string_view{value}}) {
      if (auto found = check(part, must_be::text{rule::bytes}))
        return found;
      bytes += part.size();
    }
  if (entries.size() > rule::entries || bytes > rule::bytes)
    return fmt::format("must hold at most {} entries and {} bytes", rule::entries, rule::bytes);
  return std::nullopt;
}

complaint check(std::string_view value, must_be::one_of rule) {
  const auto* const end = std::ranges::find(rule.choices, "");
  if (std::find(rule.choices.cbegin(), end, value) != end)
    return std::nullopt;
  return fmt::format("must be {} or {}", fmt::join(rule.choices.cbegin(), end - 1, ", "), end[-1]);
}

complaint check(v1::milliseconds value, must_be::time_span) {
  return unless_between(value.count(), 1, longest_duration / v1::milliseconds{1});
}

complaint check(v1::milliseconds value, must_be::wait) {
  return unless_between(value.count(), 0, must_be::wait::most.count());
}

complaint check(v1::instant value, must_be::date) {
  using namespace std::chrono;
  return unless(value >= sys_days{year{0} / 1 / 1} && value < sys_days{year{10'000} / 1 / 1},
                "must lie in the years 0000 to 9999");
}

complaint check(std::uint64_t value, must_be::positive) {
  return unless(value > 0, "must be at least 1");
}

complaint check(std::uint64_t value, must_be::page_size) {
  return unless_between(value, 1, must_be::page_size::most);
}

complaint check(const std::string& value, must_be::cursor) {
  return unless(paging::position(value).has_value(), "must be the next_cursor of an earlier page");
}

complaint check(const std::string& value, must_be::id_prefix) {
  if (value.size() >= must_be::id_prefix::least && session_id::first_with(value))
    return std::nullopt;
  return fmt::format("must be the first {} or more hex digits of an id, in lower case",
                     must_be::id_prefix::least);
}

complaint check(std::string_view value, must_be::event_types) {
  if (auto found = check(value, must_be::name{}))
    return found;
  for (const auto type : event_types::listed_in(value))
    if (std::ranges::count(event_types::all, type) == 0)
      return fmt::format("unknown type of event \"{}\"; known are {}", type,
                         fmt::join(event_types::all, ", "));
  return std::nullopt;
}

complaint check(double value, must_be::weight) {
  if (std::abs(value) <= must_be::weight::most)
    return std::nullopt;
  return fmt::format("must be between -{0} and {0}", must_be::weight::most);
}

complaint check(const std::vector<float>& values, must_be::direction) {
  if (values.size() > must_be::direction::most)
    return fmt::format("must have at most {} dimensions, not {}", must_be::direction::most,
                       values.size());
  if (!std::ranges::all_of(values, [](float part) { return std::isfinite(part); }))
    return "must hold only numbers that a 32-bit float can";
  return unless(values.empty() || std::ranges::any_of(values, [](float part) { return part != 0; }),
                "must not be all zeros, which has no direction to compare");
}

complaint check(const std::string& value, must_be::path rule) {
  if (!value.starts_with('/'))
    return R"(must be an absolute path in the sandbox, such as "/tmp/notes.txt")";
  if (auto found = c_string(value, must_be::path::most))
    return found;
  for (const auto& part : std::filesystem::path{value})
    if (part.native().size() > NAME_MAX)
      return fmt::format("no name in it may be longer than {} bytes", NAME_MAX);
  return unless(!rule.of_file || !value.ends_with('/'), "must end in a file's name");
}

complaint check(const std::vector<std::string>& words, must_be::command) {
  using rule = must_be::command;
  if (words.empty() || words.front().empty())
    return R"(must be a list that starts with a program, such as ["ls", "-l"])";
  std::size_t bytes = 0;
  for (const auto& word : words) {
    if (auto found = c_string(word, rule::bytes))
      return found;
    bytes += word.size();
  }
  if (words.size() > rule::arguments || bytes > rule::bytes)
    return fmt::format("must hold at most {} arguments and {} bytes", rule::arguments, rule::bytes);
  return std::nullopt;
}

complaint check(const v1::string_map& variables, must_be::environment) {
  if (auto found = check(variables, must_be::small_map{}))
    return found;
  for (const auto& [name, value] : variables) {
    if (name.empty() || name.find('=') != std::string::npos)
      return R"(a name must not be empty or hold "=")";
    if (auto found = c_string(name + value, must_be::command::bytes))
      return found;
  }
  return std::nullopt;
}

complaint check(const std::vector<std::string>& words, must_be::command_or_none) {
  return words.empty() ? std::nullopt : check(words, must_be::command{});
}

complaint check(std::string_view value, must_be::snapshot_name) {
  if (auto found = check(value, must_be::name{must_be::snapshot_name::most}))
    return found;
  if (snapshot_id::parse(value))
    return "must not be 32 hex digits, as an id is";
  return unless(is_name_or_pair(value) && value.front() != '.' && value.front() != '-',
                R"(must be letters, digits, ".", "_" and "-", such as "tools" or "tools:v2")");
}

complaint check(std::uint64_t value, must_be::fork_count) {
  return unless_between(value, 1, must_be::fork_count::most);
}

complaint check(std::string_view value, must_be::user) {
  if (auto found = check(value, must_be::text{65}))
    return found;
  return unless(is_name_or_pair(value),
                R"(must be a user's name or number, such as "root", "1000" or "1000:1000")");
}

complaint check(std::uint64_t value, must_be::short_count) {
  return unless_between(value, 1, UINT16_MAX);
}

complaint check(std::string_view value, must_be::unix_signal) {
  if (unix_signal_number(value))
    return std::nullopt;
  return fmt::format("must be one of {}", fmt::join(unix_signal_names, ", "));
}

complaint check(const std::string& value, must_be::configured table,
                const reloadable_settings& rules) {
  switch (table) {
  case must_be::configured::policy:
    return unless_listed(value, "policy", rules.policies);
  case must_be::configured::signal_type:
    return unless_listed(value, "signal type", rules.signals);
  case must_be::configured::resource_kind:
    return unless_listed(value, "kind of resource", rules.resources);
  case must_be::configured::tenant:
    return unless_listed(value, "tenant", rules.tenants);
  case must_be::configured::profile:
    break;
  }
  return unless_listed(value, "profile", rules.profiles);
}

complaint check(const std::string& id, must_be::resource_id rule, const reloadable_settings& rules,
                const std::optional<tenant_id>& tenant) {
  if (auto found = check(id, must_be::name{must_be::resource_id::most}))
    return found;
  if (id.starts_with('-'))
    return "must not start with \"-\"";
  if (std::ranges::any_of(id, [](unsigned char c) { return std::iscntrl(c) != 0; }))
    return "must not hold control characters";
  if (const auto& allowed = rules.resources.find(rule.kind)->second.id_pattern;
      !allowed.matches(id, tenant))
    return "must match this kind's id_pattern, " + allowed.source +
           (allowed.names_tenant() ? ", for the session's tenant and for no other" : "");
  return std::nullopt;
}

} // namespace curfew::field_checks
