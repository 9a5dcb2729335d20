#include "app/formats/json/schema.hpp"

#include "app/formats/json/shape.hpp"

#include <boost/core/demangle.hpp>
#include <boost/json/value.hpp>

namespace curfew::json {
namespace {

using boost::json::array;
using boost::json::object;

template <class T>
std::string name_of() {
  const auto qualified = boost::core::demangle(typeid(T).name());
  return qualified.substr(qualified.rfind(':') + 1);
}

/// Whether the limits of a field reject it when it is left out, although its type allows that.
template <class T>
bool limits_require(auto field) {
  bool required = false;
  if constexpr (v1::has_limits<T>) {
    const T blank{};
    blank.limits([&]<class Rule>(const auto& member, Rule) {
      if constexpr (requires { Rule::required; })
        required = required || static_cast<const void*>(&member) == &(blank.*field);
    });
  }
  return required;
}

object either(object first, object second) {
  return {{"anyOf", array{std::move(first), std::move(second)}}};
}

object or_null(object schema) {
  if (!schema.contains("type"))
    return either(std::move(schema), {{"type", "null"}});
  schema["type"] = array{schema["type"], "null"};
  return schema;
}

} // namespace

template <class T, schemas::way Way>
object schemas::describe() {
  if constexpr (std::same_as<T, std::string>) {
    return {{"type", "string"}};
  } else if constexpr (std::same_as<T, bool>) {
    return {{"type", "boolean"}};
  } else if constexpr (std::floating_point<T>) {
    return {{"type", "number"}};
  } else if constexpr (std::unsigned_integral<T> || std::same_as<T, v1::milliseconds>) {
    return {{"type", "integer"}, {"format", "int64"}, {"minimum", 0}};
  } else if constexpr (std::same_as<T, v1::instant>) {
    return {{"type", "string"}, {"format", "date-time"}};
  } else if constexpr (std::same_as<T, v1::json_value>) {
    return {};
  } else if constexpr (instance_of<T, std::optional>) {
    return describe<typename T::value_type, Way>();
  } else if constexpr (instance_of<T, std::vector>) {
    const auto element = describe<typename T::value_type, Way>();
    const object list{{"type", "array"}, {"items", element}};
    return batched<typename T::value_type> && Way == way::in ? either(list, element) : list;
  } else if constexpr (instance_of<T, std::map>) {
    return {{"type", "object"}, {"additionalProperties", describe<typename T::mapped_type, Way>()}};
  } else if constexpr (wraps_session<T>) {
    return describe<v1::session, Way>();
  } else {
    return keep(name_of<T>() + (Way == way::in ? "_input" : ""), fields<T, Way>(), Way);
  }
}

template <class T, schemas::way Way>
std::vector<schemas::field> schemas::fields() {
  std::vector<field> result;
  boost::mp11::mp_for_each<members_of<T>>([&](auto member) {
    using type = std::remove_cvref_t<decltype(std::declval<T>().*member.pointer)>;
    auto schema = describe<type, Way>();
    const bool needed = is_required<type> || limits_require<T>(member.pointer);
    const bool required = Way == way::in ? needed : !left_out_if_absent<T, type>(member.name);
    if (Way == way::out && required && instance_of<type, std::optional>)
      schema = or_null(std::move(schema));
    result.push_back({v1::field_name(member.name), std::move(schema), required});
  });
  return result;
}

std::vector<schemas::field> schemas::fields_of(const v1::request& request) {
  return std::visit([this]<class T>(const T&) { return fields<T, way::in>(); }, request);
}

object schemas::of(const v1::reply& reply) {
  return std::visit([this]<class T>(const T&) { return describe<T, way::out>(); }, reply);
}

object schemas::of(const v1::notice&) {
  return describe<v1::notice, way::out>();
}

object schemas::of(const v1::event&) {
  return describe<v1::event, way::out>();
}

object schemas::body(std::string_view name, const std::vector<field>& fields) {
  return keep(name, fields, way::in);
}

/// A request may say `null` for what is absent, and an answer may gain fields.
object schemas::keep(std::string_view name, const std::vector<field>& fields, way direction) {
  object properties;
  array required;
  for (const auto& one : fields) {
    properties[one.name] = direction == way::in && !one.required ? or_null(one.schema) : one.schema;
    if (one.required)
      required.emplace_back(one.name);
  }
  named_[name] = object{{"type", "object"},
                        {"properties", properties},
                        {"required", required},
                        {"additionalProperties", direction == way::out}};
  return {{"$ref", location_ + std::string{name}}};
}

} // namespace curfew::json
