#include "app/cli/script/subject.hpp"

#include "app/formats/json/write.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"
#include "app/formats/text/suggest.hpp"

#include <boost/json/parse.hpp>
#include <fmt/format.h>

#include <charconv>

namespace curfew::script {
namespace {

using boost::json::value;

/// Removes the path's first step, and returns it.
std::string_view take_step(std::string_view& path) {
  const auto name = path.substr(0, path.find('.'));
  path.remove_prefix(std::min(name.size() + 1, path.size()));
  return name;
}

std::optional<std::size_t> index_in(std::string_view name) {
  std::size_t index = 0;
  const auto [end, error] = std::from_chars(name.begin(), name.end(), index);
  return error == std::errc{} && end == name.end() ? std::optional{index} : std::nullopt;
}

std::optional<value> value_at(const value& root, std::string_view path) {
  if (path.empty())
    return root;
  const bool asks_size = path == "size";
  const auto name = take_step(path);
  if (const auto* object = root.if_object()) {
    if (const auto* member = object->if_contains(name))
      return value_at(*member, path);
    return asks_size ? std::optional<value>{object->size()} : std::nullopt;
  }
  const auto* array = root.if_array();
  if (array == nullptr)
    return std::nullopt;
  if (asks_size)
    return array->size();
  const auto index = index_in(name).value_or(array->size());
  return index < array->size() ? value_at((*array)[index], path) : std::nullopt;
}

void require_in_schema(const boost::json::object& schema, const json::schemas& known,
                       std::string_view path) {
  if (path.empty() || path == "size")
    return;
  if (const auto* choices = schema.if_contains("anyOf"))
    return require_in_schema(choices->at(0).as_object(), known, path);
  if (const auto* reference = schema.if_contains("$ref"))
    return require_in_schema(known.named().at(reference->as_string()).as_object(), known, path);
  const auto name = take_step(path);
  const auto* fields = schema.if_contains("properties");
  const auto* inner = fields != nullptr ? fields->as_object().if_contains(name)
                                        : schema.if_contains("additionalProperties");
  if (inner == nullptr && index_in(name))
    inner = schema.if_contains("items");
  if (inner != nullptr)
    return require_in_schema(inner->as_object(), known, path);
  if (fields == nullptr)
    throw input_error{fmt::format("unknown field \"{}\"; what comes before it {}", name,
                                  schema.contains("items") ? "is a list, so put an index first"
                                                           : "has no fields")};
  std::vector<std::string> names;
  for (const auto& field : fields->as_object())
    names.emplace_back(field.key());
  throw input_error{fmt::format("unknown field \"{}\"; {}", name, suggest(name, names))};
}

value parsed(const auto& message) {
  return boost::json::parse(as_utf8(json::write(message)));
}

} // namespace

subject::subject(const v1::reply& reply)
    : content_(parsed(reply)),
      describe_{[reply](json::schemas& known) { return known.of(reply); }} {
  // JSON has only the session of these two.
  if (const auto* created = std::get_if<v1::created_session>(&reply))
    content_.get_object()["repeated"] = created->repeated;
  if (const auto* continued = std::get_if<v1::continued_session>(&reply);
      continued != nullptr && continued->nonce)
    content_.get_object()["nonce"] = *continued->nonce;
}

subject::subject(const v1::notice& notice)
    : content_(parsed(notice)),
      describe_{[](json::schemas& known) { return known.of(v1::notice{}); }} {}

subject::subject(const v1::event& event)
    : content_(parsed(event)),
      describe_{[](json::schemas& known) { return known.of(v1::event{}); }} {}

std::optional<value> subject::find(std::string_view path) const {
  auto found = value_at(content_, path);
  if (json::schemas known{""}; !found && describe_)
    require_in_schema(describe_(known), known, path);
  return found;
}

} // namespace curfew::script
