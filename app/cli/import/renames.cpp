#include "app/cli/import/renames.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/trim.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace curfew::importing {
namespace {

bool is_letter_or_digit(unsigned char c) {
  return std::isalnum(c) != 0 || c >= 0x80;
}

/// The punctuation before and after a name's letters.
std::pair<std::string, std::string> ends_of(std::string_view name) {
  name = trim(name);
  return {{name.begin(), std::find_if(name.begin(), name.end(), is_letter_or_digit)},
          {name.rbegin(), std::find_if(name.rbegin(), name.rend(), is_letter_or_digit)}};
}

} // namespace

std::string simplified(std::string_view name) {
  std::string result;
  for (const unsigned char c : name)
    if (is_letter_or_digit(c))
      result += static_cast<char>(std::tolower(c));
  return result;
}

renames::renames(const std::vector<std::string>& renamed, const std::vector<std::string>& ignored,
                 field_test is_field)
    : is_field_{is_field} {
  for (const auto& rename : renamed) {
    const auto sign = rename.rfind('=');
    if (sign == 0 || sign == std::string::npos || simplified(rename.substr(sign)).empty())
      throw input_error{fmt::format("--rename: \"{}\" is not FROM=TO", rename)};
    rules_.push_back({rename.substr(0, sign), simplified(rename.substr(sign))});
  }
  for (const auto& name : ignored)
    rules_.push_back({name, std::string{left_out}});
}

std::vector<std::string> renames::keys_of(const std::vector<std::string>& names) const {
  std::vector<std::string> keys;
  keys.reserve(names.size());
  for (const auto& name : names)
    keys.push_back(key_of(name, names));
  return keys;
}

void renames::learn(const std::vector<std::string>& names) {
  for (auto& [from, key, nearest] : rules_) {
    const auto earlier = nearest;
    const bool was_taken = is_field_(simplified(earlier)) && key != simplified(earlier) &&
                           key_of(earlier, {earlier}) == key;
    for (const auto& name : names)
      if (compare(from, name) > compare(from, nearest))
        nearest = name;
    if (was_taken && nearest != earlier && std::ranges::count(names, earlier) > 0)
      throw input_error{fmt::format("{0}: the rows before lack it, so the flag that names it was "
                                    "applied to \"{1}\"; import them again with --rename '{1}={1}'",
                                    nearest, earlier)};
  }
}

renames::likeness renames::compare(std::string_view flag, std::string_view name) {
  if (flag == name)
    return likeness::exact;
  if (simplified(flag) != simplified(name))
    return likeness::none;
  return ends_of(flag) == ends_of(name) ? likeness::same_ends : likeness::other_ends;
}

std::string renames::key_of(const std::string& name, const std::vector<std::string>& names) const {
  auto key = simplified(name);
  const bool is_field = is_field_(key);
  auto best = likeness::other_ends;
  for (const auto& flag : rules_) {
    const auto own = compare(flag.from, name);
    if (own < best)
      continue;
    const auto is_nearer = [&](const auto& other) { return compare(flag.from, other) > own; };
    const bool has_rival = std::ranges::any_of(names, is_nearer);
    const bool lacks_its_ends = own == likeness::other_ends && ends_of(flag.from) != ends_of("");
    if (is_field ? has_rival || is_nearer(flag.nearest) || lacks_its_ends
                 : has_rival && flag.key != left_out)
      continue;
    best = own;
    key = flag.key;
  }
  return key;
}

} // namespace curfew::importing
