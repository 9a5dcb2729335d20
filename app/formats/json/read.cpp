#include "app/formats/json/read.hpp"

#include "app/formats/json/shape.hpp"
#include "app/formats/text/instants.hpp"
#include "app/formats/text/suggest.hpp"
#include "messages/errors.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/value.hpp>
#include <fmt/format.h>

#include <charconv>

namespace curfew::json {
namespace {

using boost::json::object;
using boost::json::value;

/// Room for more is made only as they prove sound.
constexpr std::size_t usual_list = 1024;

constexpr std::string_view unknown_field = "unknown field; ";

template <class T>
constexpr auto names_of() {
  return []<template <class...> class List, class... Members>(List<Members...>) {
    return std::array<std::string_view, sizeof...(Members)>{v1::field_name(Members::name)...};
  }(members_of<T>{});
}

/// Where a value stands. It becomes text only for an error.
struct place {
  const place* parent = nullptr;
  std::string_view name;
  std::optional<std::size_t> index;
  bool textual = false;

  [[nodiscard]] std::string text() const {
    const auto above = parent != nullptr ? parent->text() : "";
    if (index)
      return fmt::format("{}[{}]", above, *index);
    return above.empty() ? std::string{name} : fmt::format("{}.{}", above, name);
  }
};

std::string_view kind_of(const value& found) {
  constexpr auto names =
      std::to_array<std::string_view>({"null", "a boolean", "a number", "a number", "a number",
                                       "a string", "an array", "an object"});
  return names.at(static_cast<std::size_t>(found.kind()));
}

/// Keeps the first complaint about one request.
class reader {
public:
  std::optional<v1::problem> finish() { return std::move(problem_); }

  template <class T>
  void get_fields(const object& typed, const object& textual, T& target, const place* parent) {
    constexpr auto names = names_of<T>();
    // First, since a misspelt field would otherwise be reported as a missing one.
    const auto as_json = sort_out(typed, names, parent);
    const auto as_text = sort_out(textual, names, parent);
    std::size_t position = 0;
    boost::mp11::mp_for_each<members_of<T>>([&](auto member) {
      auto& field = target.*member.pointer;
      using type = std::remove_cvref_t<decltype(field)>;
      const auto* from_text = as_text[position];
      const auto* found = as_json[position];
      const place here{
          .parent = parent, .name = names[position++], .textual = from_text != nullptr};
      if (from_text != nullptr && found != nullptr)
        complain(here, "is given twice");
      else if (from_text != nullptr)
        get(*from_text, field, here);
      else if (found != nullptr && !found->is_null())
        get(*found, field, here);
      else if (is_required<type>)
        complain(here, "is required");
    });
  }

private:
  void get(const value& found, std::string& target, const place& here) {
    if (!found.is_string())
      return mismatch(found, "a string", here);
    target = found.get_string();
  }

  /// In a query, a name without a value is true.
  void get(const value& found, bool& target, const place& here) {
    if (found.is_bool())
      target = found.get_bool();
    else if (!here.textual)
      mismatch(found, "true or false", here);
    else if (found == "true" || found == "1" || found == "")
      target = true;
    else if (found != "false" && found != "0")
      complain(here, "must be true or false");
  }

  void get(const value& found, v1::milliseconds& target, const place& here) {
    std::int64_t count = 0;
    get(found, count, here);
    target = v1::milliseconds{count};
  }

  void get(const value& found, v1::instant& target, const place& here) {
    if (const auto read = found.is_string() ? parse_instant(found.get_string()) : std::nullopt)
      target = *read;
    else
      complain(here, R"(must be an RFC 3339 time such as "2030-01-31T12:00:00Z")");
  }

  template <class T>
  void get(const value& found, T& target, const place& here) {
    if constexpr (std::is_arithmetic_v<T>) {
      get_number(found, target, here);
    } else if constexpr (instance_of<T, std::optional>) {
      get(found, target.emplace(), here);
    } else if constexpr (instance_of<T, std::vector>) {
      get_list(found, target, here);
    } else if (!found.is_object()) {
      mismatch(found, "an object", here);
    } else if constexpr (instance_of<T, std::map>) {
      for (const auto& entry : found.get_object())
        get(entry.value(), target[entry.key()], {&here, entry.key()});
    } else {
      get_fields(found.get_object(), {}, target, &here);
    }
  }

  /// The fields of a batch of one are named without an index. In a query, a list is JSON.
  template <class T>
  void get_list(const value& found, std::vector<T>& target, const place& here) {
    if (boost::json::error_code not_json; here.textual && found.is_string())
      if (const auto parsed = boost::json::parse(found.get_string(), not_json); parsed.is_array())
        return get_list(parsed, target, {here.parent, here.name});
    const auto* list = found.if_array();
    const auto& lone = list != nullptr && list->size() == 1 ? list->front() : found;
    if constexpr (batched<T>)
      if (lone.is_object())
        return get_fields(lone.get_object(), {}, target.emplace_back(), nullptr);
    if (list == nullptr)
      return mismatch(found, "an array", here);
    target.reserve(std::min(list->size(), usual_list));
    for (std::size_t i = 0; i < list->size() && !problem_; ++i)
      get((*list)[i], target.emplace_back(), {.parent = &here, .index = i});
  }

  template <class Number>
  void get_number(const value& found, Number& target, const place& here) {
    constexpr std::string_view expected = std::integral<Number> ? "a whole number" : "a number";
    boost::json::error_code misfit;
    if (here.textual) {
      const std::string_view text = found.get_string();
      const auto [end, error] = std::from_chars(text.begin(), text.end(), target);
      if (error == std::errc{} && end == text.end())
        return;
    } else if (!found.is_number()) {
      return mismatch(found, expected, here);
    } else if (target = found.to_number<Number>(misfit); !misfit) {
      return;
    }
    complain(here, fmt::format("must be {} within its range", expected));
  }

  /// The value for each of the names, or null. Refuses any other.
  template <std::size_t Count>
  std::array<const value*, Count> sort_out(const object& source,
                                           const std::array<std::string_view, Count>& names,
                                           const place* parent) {
    std::array<const value*, Count> values{};
    for (const auto& entry : source)
      if (const auto known = std::ranges::find(names, std::string_view{entry.key()});
          known != names.end())
        values[known - names.begin()] = &entry.value();
      else if (!problem_)
        complain({parent, entry.key()},
                 std::string{unknown_field} + suggest(entry.key(), {names.begin(), names.end()}));
    return values;
  }

  void mismatch(const value& found, std::string_view expected, const place& here) {
    complain(here, fmt::format("must be {}, not {}", expected, kind_of(found)));
  }

  void complain(const place& here, std::string_view complaint) {
    if (!problem_)
      problem_ = errors::invalid_field(here.text(), complaint);
  }

  std::optional<v1::problem> problem_;
};

std::optional<v1::problem> read_any(const fields& given, auto& request) {
  reader in;
  std::visit([&](auto& body) { in.get_fields(given.typed, given.textual, body, nullptr); },
             request);
  return in.finish();
}

} // namespace

bool fields::add_text(std::string_view name, std::string_view text) {
  const auto dot = name.find('.');
  if (dot == std::string_view::npos)
    return textual.emplace(name, text).second;
  auto* entries = typed.emplace(name.substr(0, dot), object{}).first->value().if_object();
  return entries != nullptr && entries->emplace(name.substr(dot + 1), text).second;
}

std::optional<v1::problem> read(const fields& given, v1::request& request) {
  return read_any(given, request);
}

std::optional<v1::problem> read(const fields& given, v1::feed_request& request) {
  return read_any(given, request);
}

bool is_about_unknown_field(const v1::problem& refusal) {
  return refusal.field &&
         refusal.detail.starts_with(fmt::format("{}: {}", *refusal.field, unknown_field));
}

} // namespace curfew::json
