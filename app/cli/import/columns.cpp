#include "app/cli/import/columns.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/suggest.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <span>

namespace curfew::importing {
namespace {

struct field {
  std::string_view name;
  converter convert;
};

constexpr auto item_fields = std::to_array<field>({{"id", to_text},
                                                   {"title", to_text},
                                                   {"text", to_text},
                                                   {"creator", to_text},
                                                   {"format", to_text},
                                                   {"tags", to_texts},
                                                   {"created_at", to_instant},
                                                   {"embedding", to_numbers}});

constexpr auto signal_fields = std::to_array<field>({{"type", to_text},
                                                     {"item", to_text},
                                                     {"weight", to_number},
                                                     {"user_id", to_text},
                                                     {"at", to_instant}});

std::string simplified(std::string_view name) {
  std::string result;
  for (const unsigned char c : name)
    if (std::isalnum(c) != 0 || c >= 0x80)
      result += static_cast<char>(std::tolower(c));
  return result;
}

/// As databases write it. An id or a title may well be the word.
bool is_null_marker(const boost::json::value& cell, std::string_view name) {
  return cell == "\\N" || (cell == "NULL" && name != "id" && name != "item" && name != "title");
}

[[noreturn]] void refuse_unknown(std::string_view name, std::span<const field> known) {
  std::vector<std::string> names;
  for (const auto& one : known)
    names.emplace_back(one.name);
  throw input_error{
      fmt::format("{}: unknown field; {}; --ignore leaves it out and --rename renames it", name,
                  suggest(name, names))};
}

} // namespace

columns::columns(const std::vector<std::string>& renames, const std::vector<std::string>& ignored) {
  for (const auto& rename : renames) {
    const auto sign = rename.rfind('=');
    if (sign == 0 || sign == std::string::npos || sign + 1 == rename.size())
      throw input_error{fmt::format("--rename: \"{}\" is not FROM=TO", rename)};
    renames_[simplified(rename.substr(0, sign))] = simplified(rename.substr(sign + 1));
  }
  for (const auto& name : ignored)
    renames_[simplified(name)].clear();
}

std::optional<content> columns::content_with(const std::vector<std::string>& names) const {
  std::set<std::string> keys;
  for (const auto& name : names)
    keys.insert(key_of(name));
  if (keys.contains("type") && keys.contains("item"))
    return content::signals;
  return keys.contains("id") ? std::optional{content::items} : std::nullopt;
}

boost::json::object columns::translate(const boost::json::object& fields, content kind,
                                       const spelling& style) const {
  const auto known = kind == content::items ? std::span<const field>{item_fields} : signal_fields;
  boost::json::object result;
  for (const auto& given : fields) {
    const std::string_view name = given.key();
    const auto key = key_of(name);
    if ((key.empty() && renames_.contains(simplified(name))) || given.value().is_null() ||
        given.value() == "")
      continue;
    const auto found =
        std::ranges::find(known, key, [](const field& one) { return simplified(one.name); });
    if (found == known.end())
      refuse_unknown(name, known);
    if (style.table_separator && is_null_marker(given.value(), found->name))
      continue;
    try {
      if (!result.emplace(found->name, found->convert(given.value(), style)).second)
        throw input_error{"is given twice"};
    } catch (const input_error& error) {
      throw input_error{fmt::format("{}: {}", name, error.what())};
    }
  }
  return result;
}

std::string columns::key_of(std::string_view name) const {
  auto key = simplified(name);
  const auto renamed = renames_.find(key);
  return renamed != renames_.end() ? renamed->second : key;
}

} // namespace curfew::importing
