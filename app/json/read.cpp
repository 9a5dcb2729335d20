#include "app/json/read.hpp"

#include "app/text/instants.hpp"
#include "app/text/suggest.hpp"
#include "messages/errors.hpp"

#include <boost/describe/members.hpp>
#include <boost/json/value.hpp>
#include <fmt/format.h>

#include <charconv>

namespace curfew::json {
namespace {

using boost::json::object;
using boost::json::value;
using v1::instance_of;

template <class T>
using members_of = boost::describe::describe_members<T, boost::describe::mod_public>;

/// The elements of lists that are a request's whole body.
using batched = boost::mp11::mp_list<v1::signal, v1::shared_signal, v1::item>;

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
    std::size_t used = 0;
    boost::mp11::mp_for_each<members_of<T>>([&](auto member) {
      const auto name = v1::field_name(member.name);
      used += typed.count(name) + textual.count(name);
    });
    // First, since a misspelt field would otherwise be reported as a missing one.
    if (used != typed.size() + textual.size())
      for (const auto* source : {&typed, &textual})
        refuse_unknown(*source, names_of<T>(), parent);

    boost::mp11::mp_for_each<members_of<T>>([&](auto member) {
      auto& field = target.*member.pointer;
      using type = std::remove_cvref_t<decltype(field)>;
      const auto name = v1::field_name(member.name);
      const auto* from_text = textual.if_contains(name);
      const auto* found = typed.if_contains(name);
      const place here{.parent = parent, .name = name, .textual = from_text != nullptr};
      if (from_text != nullptr && found != nullptr)
        complain(here, "is given twice");
      else if (from_text != nullptr)
        get(*from_text, field, here);
      else if (found != nullptr && !found->is_null())
        get(*found, field, here);
      else if (!instance_of<type, std::optional> && !instance_of<type, std::vector> &&
               !instance_of<type, std::map>)
        complain(here, "is required");
    });
  }

private:
  void get(const value& found, std::string& target, const place& here) {
    if (!found.is_string())
      return mismatch(found, "a string", here);
    target = found.get_string();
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

  /// One object stands for a list of one. Its fields are then named without an index.
  template <class T>
  void get_list(const value& found, std::vector<T>& target, const place& here) {
    const auto* list = found.if_array();
    const auto& lone = list != nullptr && list->size() == 1 ? list->front() : found;
    if constexpr (boost::mp11::mp_contains<batched, T>::value)
      if (lone.is_object())
        return get_fields(lone.get_object(), {}, target.emplace_back(), nullptr);
    if (list == nullptr)
      return mismatch(found, "an array", here);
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

  template <class T>
  static std::vector<std::string> names_of() {
    std::vector<std::string> names;
    boost::mp11::mp_for_each<members_of<T>>(
        [&](auto member) { names.emplace_back(v1::field_name(member.name)); });
    return names;
  }

  void refuse_unknown(const object& source, const std::vector<std::string>& known,
                      const place* parent) {
    for (const auto& entry : source)
      if (!problem_ && std::ranges::count(known, std::string_view{entry.key()}) == 0)
        complain({parent, entry.key()}, "unknown field; " + suggest(entry.key(), known));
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

} // namespace

std::optional<v1::problem> read(const fields& given, v1::request& request) {
  reader in;
  std::visit([&](auto& body) { in.get_fields(given.typed, given.textual, body, nullptr); },
             request);
  return in.finish();
}

} // namespace curfew::json
