#include "app/cli/script/values.hpp"

#include "actors/runtime/time_source.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/instants.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include <charconv>
#include <cmath>

namespace curfew::script {
namespace {

using boost::json::value;

std::optional<v1::milliseconds> span_in(std::string_view word) {
  const auto span = parse_duration(word);
  return span ? std::optional{std::chrono::floor<v1::milliseconds>(*span)} : std::nullopt;
}

/// A bare word takes the type of what it is compared with. A duration counts in milliseconds.
value coerce(const value& word, const value& actual) {
  if (!word.is_string())
    return word;
  const std::string_view text = word.get_string();
  if (actual.is_string())
    return text == "null" ? value{} : word;
  if (const auto span = span_in(text))
    return span->count();
  boost::json::error_code error;
  auto parsed = boost::json::parse(text, error);
  return error ? word : parsed;
}

std::partial_ordering compare(const value& actual, const value& expected) {
  if (actual.is_number() && expected.is_number()) {
    constexpr double tolerance = 1e-6;
    const auto difference = actual.to_number<double>() - expected.to_number<double>();
    return std::abs(difference) <= tolerance ? std::partial_ordering::equivalent : difference <=> 0;
  }
  if (actual.is_string() && expected.is_string())
    return std::string_view{actual.get_string()} <=> std::string_view{expected.get_string()};
  return actual == expected ? std::partial_ordering::equivalent : std::partial_ordering::unordered;
}

} // namespace

std::optional<value> find(const value& root, std::string_view path) {
  if (path.empty())
    return root;
  const auto name = path.substr(0, path.find('.'));
  const auto rest = path.substr(std::min(name.size() + 1, path.size()));
  if (const auto* object = root.if_object()) {
    if (const auto* member = object->if_contains(name))
      return find(*member, rest);
    return path == "size" ? std::optional<value>{object->size()} : std::nullopt;
  }
  const auto* array = root.if_array();
  if (array == nullptr)
    return std::nullopt;
  if (path == "size")
    return array->size();
  auto index = array->size();
  if (std::from_chars(name.begin(), name.end(), index).ptr != name.end() || index >= array->size())
    return std::nullopt;
  return find((*array)[index], rest);
}

std::string show(const value& shown) {
  std::vector<std::string> parts;
  if (const auto* array = shown.if_array()) {
    std::ranges::transform(*array, std::back_inserter(parts), show);
    return fmt::format("[{}]", fmt::join(parts, ","));
  }
  if (const auto* object = shown.if_object()) {
    for (const auto& entry : *object)
      parts.push_back(boost::json::serialize(entry.key()) + ':' + show(entry.value()));
    return fmt::format("{{{}}}", fmt::join(parts, ","));
  }
  return shown.is_double() ? fmt::to_string(shown.get_double()) : boost::json::serialize(shown);
}

void scope::bind(const std::string& name, value bound) {
  variables_.insert_or_assign(name, std::move(bound));
}

value scope::evaluate(std::string_view written) const {
  if (written.starts_with('$')) {
    const auto found = variables_.find(written.substr(1));
    if (found == variables_.end())
      throw input_error{fmt::format("{} is not bound; use let first", written)};
    return found->second;
  }
  if (is_json(written)) {
    auto parsed = boost::json::parse(written);
    if (!parsed.is_string())
      fill_in(parsed);
    return parsed;
  }
  if (const auto span = written.starts_with('@') ? span_in(written.substr(1)) : std::nullopt)
    return value(format_instant(std::chrono::floor<v1::milliseconds>(virtual_time::start) + *span));
  return value(written);
}

json::fields scope::fields_of(const std::vector<term>& terms) const {
  json::fields result;
  for (const auto& [name, relation, written] : terms) {
    auto given = evaluate(written);
    if (const auto span = name.ends_with("_ms") ? span_in(written) : std::nullopt)
      given = span->count();
    const bool bare = given.is_string() && !is_json(written);
    if (!(bare ? result.textual : result.typed).emplace(name, std::move(given)).second)
      throw input_error{fmt::format("{} is given twice", name)};
  }
  return result;
}

bool scope::holds(const term& expected, const value& actual) const {
  auto wanted = evaluate(expected.value);
  const auto& relation = expected.relation;
  if (relation == "~")
    return actual.is_string() && wanted.is_string() &&
           actual.get_string().find(wanted.get_string()) != std::string::npos;
  if (!is_json(expected.value))
    wanted = coerce(wanted, actual);
  const auto order = compare(actual, wanted);
  if (relation == "!=")
    return std::is_neq(order);
  return (relation.ends_with('=') && std::is_eq(order)) ||
         (relation.starts_with('<') && std::is_lt(order)) ||
         (relation.starts_with('>') && std::is_gt(order));
}

void scope::fill_in(value& target) const {
  if (auto* array = target.if_array())
    for (auto& element : *array)
      fill_in(element);
  else if (auto* object = target.if_object())
    for (auto& entry : *object)
      fill_in(entry.value());
  else if (const auto* text = target.if_string(); text != nullptr && text->starts_with('$'))
    if (const auto found = variables_.find(std::string_view{*text}.substr(1));
        found != variables_.end())
      target = found->second;
}

} // namespace curfew::script
