#include "app/cli/import/columns.hpp"

#include "app/cli/import/lists.hpp"
#include "app/cli/import/times.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/suggest.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>

namespace curfew::importing {
namespace {

struct field {
  content kind;
  std::string name;
  std::function<boost::json::value(const boost::json::value& given, spelling& style)> convert;
  std::string key = simplified(name);
};

const std::vector<field>& all_fields() {
  using enum content;
  static const std::vector<field> fields{
      {items, "id", to_text},
      {items, "title", to_text},
      {items, "text", to_text},
      {items, "creator", to_text},
      {items, "format", to_text},
      {items, "tags", to_tags},
      {items, "created_at", to_instant},
      {items, "embedding", to_numbers},
      {signals, "type", to_text},
      {signals, "item", to_text},
      {signals, "weight", to_number},
      {signals, "user_id", to_text},
      {signals, "at", to_instant},
      {signals, "tenant", to_text},
  };
  return fields;
}

const field* field_for(std::string_view key) {
  const auto found = std::ranges::find(all_fields(), key, &field::key);
  return found != all_fields().end() ? &*found : nullptr;
}

std::string suggest_field(std::string_view name, std::optional<content> kind) {
  std::vector<std::string> names;
  for (const auto& one : all_fields())
    if (one.kind == kind.value_or(one.kind))
      names.push_back(one.name);
  return suggest(name, names);
}

/// As databases write it. An id or a title may well be the word.
bool is_null_marker(const boost::json::value& cell, std::string_view name) {
  return cell == "\\N" || (cell == "NULL" && name != "id" && name != "item" && name != "title");
}

} // namespace

columns::columns(const std::vector<std::string>& renamed, const std::vector<std::string>& ignored,
                 const std::vector<std::string>& constants, const spelling& style)
    : renames_{renamed, ignored, [](std::string_view key) { return field_for(key) != nullptr; }} {
  for (const auto& assignment : constants)
    add_constant(assignment, style);
}

void columns::add_constant(const std::string& assignment, spelling style) {
  const auto sign = assignment.find('=');
  if (sign == 0 || sign == std::string::npos || sign + 1 == assignment.size())
    throw input_error{fmt::format("--set: \"{}\" is not FIELD=VALUE", assignment)};
  const auto name = assignment.substr(0, sign);
  try {
    const auto* target = field_for(simplified(name));
    if (target == nullptr)
      throw input_error{"unknown field; " + suggest_field(name, std::nullopt)};
    const boost::json::value given(assignment.substr(sign + 1));
    if (!constants_.emplace(target->name, target->convert(given, style)).second)
      throw input_error{"is given twice"};
  } catch (const input_error& error) {
    throw input_error{fmt::format("--set {}: {}", name, error.what())};
  }
}

std::optional<content> columns::content_with(const std::vector<std::string>& names) const {
  const auto keys = renames_.keys_of(names);
  const auto has = [&](std::string_view key) {
    return constants_.contains(key) || std::ranges::count(keys, key) > 0;
  };
  // Or the constants alone would make a header of any line.
  if (std::ranges::none_of(keys, field_for))
    return std::nullopt;
  if (has("type") && has("item"))
    return content::signals;
  return has("id") ? std::optional{content::items} : std::nullopt;
}

std::vector<columns::use> columns::uses_of(const std::vector<std::string>& names) const {
  std::vector<use> uses;
  for (const auto& key : renames_.keys_of(names))
    if (key == renames::left_out)
      uses.push_back(use::ignored);
    else
      uses.push_back(field_for(key) != nullptr ? use::field : use::unknown);
  return uses;
}

boost::json::object columns::translate(const boost::json::object& fields, content kind,
                                       spelling& style) {
  for (const auto& constant : constants_)
    if (field_for(simplified(constant.key()))->kind != kind)
      throw input_error{fmt::format("--set {}: this file holds {}, which have no such field",
                                    std::string_view{constant.key()}, name_of(kind))};
  look_up_names(fields);
  auto result = constants_;
  for (std::size_t i = 0; i < names_.size(); ++i) {
    const auto& given = fields.begin()[i].value();
    if (keys_[i] == renames::left_out || given.is_null() || given == "")
      continue;
    try {
      const auto* target = field_for(keys_[i]);
      if (target == nullptr || target->kind != kind)
        throw input_error{
            fmt::format("unknown field; {}; --ignore leaves it out and --rename renames it",
                        suggest_field(names_[i], kind))};
      if (style.table_separator && is_null_marker(given, target->name))
        continue;
      if (!result.emplace(target->name, target->convert(given, style)).second)
        throw input_error{fmt::format(
            "is given twice, also by {}; --ignore leaves a column out",
            constants_.contains(target->name)
                ? "--set"
                : '"' + names_[std::ranges::find(keys_, keys_[i]) - keys_.begin()] + '"')};
    } catch (const input_error& error) {
      throw input_error{fmt::format("{}: {}", names_[i], error.what())};
    }
  }
  return result;
}

void columns::look_up_names(const boost::json::object& fields) {
  const auto name_in = [](const auto& given) { return std::string_view{given.key()}; };
  if (std::ranges::equal(fields, names_, {}, name_in))
    return;
  std::vector<std::string> names;
  for (const auto& given : fields)
    names.emplace_back(name_in(given));
  renames_.learn(names);
  keys_ = renames_.keys_of(names);
  names_ = std::move(names);
}

} // namespace curfew::importing
