#include "app/servers/e2b/fields.hpp"

#include "app/formats/text/input_error.hpp"
#include "messages/errors.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/value_to.hpp>
#include <fmt/format.h>

namespace curfew::e2b {

fields::fields(std::string_view body) {
  boost::json::error_code error;
  document_ = boost::json::parse(body.empty() ? "{}" : body, error);
  if (error == boost::json::error::too_deep)
    throw input_error{"the body's JSON may have at most 32 levels"};
  if (error || !document_.is_object())
    throw input_error{"the body must be a JSON object; binary Protocol Buffers are not served"};
}

const boost::json::value* fields::find(std::string_view name) const {
  boost::json::error_code absent;
  const auto* found = document_.find_pointer(name, absent);
  return found != nullptr && !found->is_null() ? found : nullptr;
}

template <class T>
std::optional<T> fields::read(std::string_view name, std::string_view expected) const {
  const auto* found = find(name);
  if (found == nullptr)
    return std::nullopt;
  auto converted = boost::json::try_value_to<T>(*found);
  if (!converted)
    throw input_error{fmt::format("{}: must be {}", name.substr(1), expected)};
  return std::move(*converted);
}

std::optional<std::string> fields::text(std::string_view name) const {
  return read<std::string>(name, "a string");
}

std::optional<std::uint32_t> fields::number(std::string_view name) const {
  return read<std::uint32_t>(name, "a whole number from 0 to 4294967295");
}

std::optional<bool> fields::flag(std::string_view name) const {
  return read<bool>(name, "true or false");
}

std::vector<std::string> fields::list(std::string_view name) const {
  using words = std::vector<std::string>;
  return read<words>(name, "an array of strings").value_or(words{});
}

v1::string_map fields::map(std::string_view name) const {
  const auto* found = find(name);
  v1::string_map entries;
  if (found == nullptr)
    return entries;
  const auto is_text = [](const auto& entry) { return entry.value().is_string(); };
  if (!found->is_object() || !std::ranges::all_of(found->get_object(), is_text))
    throw input_error{fmt::format("{}: must be an object of strings", name.substr(1))};
  for (const auto& entry : found->get_object())
    entries.emplace(entry.key(), entry.value().get_string());
  return entries;
}

fields fields::of(const boost::json::value& part) {
  fields inner;
  inner.document_ = part;
  return inner;
}

std::vector<fields> fields::elements(std::string_view name) const {
  std::vector<fields> all;
  const auto* found = find(name);
  if (found != nullptr && !found->is_array())
    throw input_error{fmt::format("{}: must be an array", name.empty() ? "rules" : name.substr(1))};
  if (found != nullptr)
    std::ranges::transform(found->get_array(), std::back_inserter(all), of);
  return all;
}

std::map<std::string, fields> fields::members(std::string_view name) const {
  std::map<std::string, fields> all;
  const auto* found = find(name);
  if (found != nullptr && !found->is_object())
    throw input_error{
        fmt::format("{}: must be an object", name.empty() ? "a rule" : name.substr(1))};
  if (found != nullptr)
    for (const auto& entry : found->get_object())
      all.emplace(entry.key(), of(entry.value()));
  return all;
}

void fields::require_only(std::string_view name,
                          std::initializer_list<std::string_view> known) const {
  for (const auto& [key, given] : members(name))
    if (const auto& value = given.document_;
        std::ranges::count(known, key) == 0 && !value.is_null() && value != boost::json::array{})
      throw problem_error{
          errors::not_supported(fmt::format("Curfew lacks the option {:?}", key.substr(0, 64)))};
}

} // namespace curfew::e2b
