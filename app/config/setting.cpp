#include "app/config/setting.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/suggest.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace curfew {

void setting::fail(std::string_view cause) const {
  const auto& source = node_.source();
  throw input_error{fmt::format("{}:{}: {}: {}", source.path ? *source.path : "configuration",
                                source.begin.line, key_, cause)};
}

std::optional<setting> setting::child(std::string_view name) const {
  const auto* found = table().get(name);
  if (found == nullptr)
    return std::nullopt;
  return setting{*found, key_.empty() ? std::string{name} : fmt::format("{}.{}", key_, name)};
}

std::vector<std::pair<std::string, setting>> setting::entries() const {
  std::vector<std::pair<std::string, setting>> result;
  for (const auto& [name, value] : table())
    result.emplace_back(name.str(), child(name.str()).value());
  return result;
}

std::vector<setting> setting::elements() const {
  if (!node_.is_array())
    fail(fmt::format("must be a list of tables, each headed [[{}]]", key_));
  std::vector<setting> result;
  for (const auto& element : *node_.as_array())
    result.emplace_back(element, key_);
  return result;
}

std::filesystem::path setting::directory() const {
  return absolute(std::filesystem::path{*node_.source().path}).parent_path();
}

const toml::table& setting::table() const {
  if (!node_.is_table())
    fail(fmt::format("must be a table, as in [{}]", key_));
  return *node_.as_table();
}

std::optional<setting> setting::descendant(std::string_view dotted) const {
  const auto dot = dotted.find('.');
  auto found = child(dotted.substr(0, dot));
  if (found && dot != std::string_view::npos)
    return found->descendant(dotted.substr(dot + 1));
  return found;
}

bool setting::is_off() const {
  return node_.value<std::string_view>() == "off";
}

const std::string& setting::text(std::string_view expected) const {
  if (!node_.is_string())
    fail(fmt::format("must be {}", expected));
  return node_.as_string()->get();
}

std::uint64_t setting::count(std::int64_t least, std::string_view alternative) const {
  if (!node_.is_integer() || node_.as_integer()->get() < least)
    fail(fmt::format("must be a whole number of {} or more, without quotes{}", least, alternative));
  return static_cast<std::uint64_t>(node_.as_integer()->get());
}

std::size_t setting::choose(const std::vector<std::string>& names) const {
  const auto found = std::ranges::find(names, node_.value_or(std::string{}));
  if (found == names.end())
    fail(fmt::format(R"(must be one of "{}")", fmt::join(names, R"(", ")")));
  return static_cast<std::size_t>(found - names.begin());
}

void setting::require_listed(std::string_view key, const name_list& given,
                             const name_list& known) const {
  for (const auto& name : given.names)
    if (!known.contains(name))
      child(key).value().fail(
          fmt::format(R"("{}" is not configured; {})", name, suggest(name, known.names)));
}

void setting::refuse_unknown_keys(const std::vector<std::string>& known) const {
  std::vector<std::string> names;
  for (const auto& key : known)
    if (auto name = key.substr(0, key.find('.')); std::ranges::count(names, name) == 0)
      names.push_back(std::move(name));
  for (const auto& [name, value] : entries()) {
    if (std::ranges::count(names, name) == 0)
      value.fail("unknown key; " + suggest(name, names));
    std::vector<std::string> below;
    for (const auto& key : known)
      if (key.starts_with(name + '.'))
        below.push_back(key.substr(name.size() + 1));
    if (!below.empty())
      value.refuse_unknown_keys(below);
  }
}

} // namespace curfew
