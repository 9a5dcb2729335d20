#include "app/cli/script/values.hpp"

#include "actors/runtime/time_source.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/instants.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include <cmath>

namespace curfew::script {
namespace {

using boost::json::value;

std::optional<v1::milliseconds> span_in(std::string_view word) {
  const auto span = parse_duration(word);
  return span ? std::optional{std::chrono::floor<v1::milliseconds>(*span)} : std::nullopt;
}

/// A bare word takes the type of what it is compared with.
value coerce(const value& word, std::string_view path, const value& actual) {
  if (!word.is_string())
    return word;
  const std::string_view text = word.get_string();
  if (actual.is_string())
    return text == "null" ? value{} : word;
  if (const auto span = path.ends_with("_ms") ? span_in(text) : std::nullopt)
    return span->count();
  boost::json::error_code error;
  auto parsed = boost::json::parse(text, error);
  return error ? word : parsed;
}

std::string as_text(const value& found) {
  return found.is_string() ? std::string{found.get_string()} : show(found);
}

std::string_view type_of(const value& found) {
  if (found.is_string())
    return "text";
  if (found.is_number())
    return "a number";
  if (found.is_bool())
    return "true or false";
  return found.is_array() ? "a list" : "an object";
}

/// Null goes with every type, and an instant with text that starts with a year.
void require_comparable(const term& expected, const value& actual, const value& wanted) {
  if (actual.is_null() || wanted.is_null())
    return;
  const bool is_instant =
      expected.relation != "~" && actual.is_string() && parse_instant(actual.get_string());
  const auto type = is_instant ? "an instant" : type_of(actual);
  if (type_of(actual) != type_of(wanted) ||
      (is_instant && !parse_instant(as_text(wanted).substr(0, 4) + "-01-01T00:00:00Z")))
    throw input_error{
        fmt::format("{} is {}, which {} is not", expected.name, type, expected.value)};
  const bool orders = expected.relation.starts_with('<') || expected.relation.starts_with('>');
  if ((expected.relation == "~" && !actual.is_string()) || (orders && !actual.is_primitive()))
    throw input_error{
        fmt::format("{} is {}, which does not go with {}", expected.name, type, expected.relation)};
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
  if (is_json(written)) {
    auto parsed = boost::json::parse(written);
    if (parsed.is_string())
      return value(interpolate(parsed.get_string()));
    fill_in(parsed);
    return parsed;
  }
  if (const auto found =
          written.starts_with('$') ? variables_.find(written.substr(1)) : variables_.end();
      found != variables_.end())
    return found->second;
  const auto word = interpolate(written);
  if ((written.starts_with('$') && word == written) ||
      (written.find("${") != std::string::npos && word.find("${") != std::string::npos))
    throw input_error{fmt::format("{} is not bound; use let first", word)};
  if (const auto span = word.starts_with('@') ? span_in(word.substr(1)) : std::nullopt)
    return value(format_instant(std::chrono::floor<v1::milliseconds>(virtual_time::start) + *span));
  return value(word);
}

std::string scope::text_of(std::string_view word) const {
  return word.find('$') == std::string_view::npos ? std::string{word} : as_text(evaluate(word));
}

duration scope::span_of(std::string_view word) const {
  const auto text = text_of(word);
  if (const auto span = parse_duration(text))
    return *span;
  throw input_error{fmt::format("\"{}\" is not a duration such as 250ms or 1h30m", text)};
}

json::fields scope::fields_of(const std::vector<term>& terms) const {
  json::fields result;
  for (const auto& [path, relation, written] : terms) {
    const auto name = interpolate(path);
    auto given = evaluate(written);
    const bool bare = !is_json(written) && (given.is_string() || given.is_int64());
    if (const auto span = bare && name.ends_with("_ms") ? span_in(as_text(given)) : std::nullopt)
      given = span->count();
    // An entry of a map is text, with or without its quotes.
    const bool textual = bare || (given.is_string() && name.find('.') != std::string::npos);
    if (!(textual ? result.add_text(name, as_text(given))
                  : result.typed.emplace(name, std::move(given)).second))
      throw input_error{fmt::format("{} is given twice", name)};
  }
  return result;
}

bool scope::holds(const term& expected, const value& actual) const {
  auto wanted = evaluate(expected.value);
  const auto& relation = expected.relation;
  if (!is_json(expected.value) && actual.is_string() && wanted.is_number())
    wanted = as_text(wanted);
  if (!is_json(expected.value) && relation != "~")
    wanted = coerce(wanted, expected.name, actual);
  require_comparable(expected, actual, wanted);
  if (relation == "~")
    return actual.is_string() && wanted.is_string() &&
           actual.get_string().find(wanted.get_string()) != std::string::npos;
  const auto order = compare(actual, wanted);
  if (relation == "!=")
    return std::is_neq(order);
  return (relation.ends_with('=') && std::is_eq(order)) ||
         (relation.starts_with('<') && std::is_lt(order)) ||
         (relation.starts_with('>') && std::is_gt(order));
}

std::string scope::interpolate(std::string_view text) const {
  const auto is_in_name = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; };
  std::string result;
  for (auto dollar = text.find('$'); dollar != std::string_view::npos; dollar = text.find('$')) {
    result += text.substr(0, dollar);
    text.remove_prefix(dollar + 1);
    const bool braced = text.starts_with('{') && text.find('}') != std::string_view::npos;
    const auto name =
        braced ? text.substr(1, text.find('}') - 1)
               : std::string_view{text.begin(), std::ranges::find_if_not(text, is_in_name)};
    const auto found = variables_.find(name);
    result += found != variables_.end() ? as_text(found->second) : "$";
    if (found != variables_.end())
      text.remove_prefix(name.size() + (braced ? 2 : 0));
  }
  return result.append(text);
}

void scope::fill_in(value& target) const {
  if (auto* array = target.if_array()) {
    for (auto& element : *array)
      fill_in(element);
  } else if (auto* object = target.if_object()) {
    for (auto& entry : std::exchange(*object, {}))
      fill_in((*object)[interpolate(entry.key())] = std::move(entry.value()));
  } else if (const auto* text = target.if_string()) {
    // A variable that stands alone keeps its type.
    const auto whole = text->starts_with('$') ? variables_.find(std::string_view{*text}.substr(1))
                                              : variables_.end();
    target = whole != variables_.end() ? whole->second : value(interpolate(*text));
  }
}

} // namespace curfew::script
