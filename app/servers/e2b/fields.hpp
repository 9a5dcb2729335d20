#pragma once

#include "messages/v1/values.hpp"

#include <boost/json/value.hpp>

#include <optional>
#include <vector>

namespace curfew::e2b {

/// A request's JSON, whose fields are named by JSON pointers such as "/process/cmd". `null` counts
/// as absent. A field of the wrong type throws `input_error`.
class fields {
public:
  /// An empty body has no fields.
  explicit fields(std::string_view body);

  /// Null if it is absent.
  [[nodiscard]] const boost::json::value* find(std::string_view name) const;

  [[nodiscard]] std::optional<std::string> text(std::string_view name) const;
  [[nodiscard]] std::optional<std::uint32_t> number(std::string_view name) const;
  [[nodiscard]] std::optional<bool> flag(std::string_view name) const;
  [[nodiscard]] std::vector<std::string> list(std::string_view name) const;
  [[nodiscard]] v1::string_map map(std::string_view name) const;
  /// Of an array, and of an object.
  [[nodiscard]] std::vector<fields> elements(std::string_view name) const;
  [[nodiscard]] std::map<std::string, fields> members(std::string_view name) const;

  /// Throws `problem_error` if that object has another field, unless that is empty.
  void require_only(std::string_view name, std::initializer_list<std::string_view> known) const;

private:
  fields() = default;
  static fields of(const boost::json::value& part);

  template <class T>
  std::optional<T> read(std::string_view name, std::string_view expected) const;

  boost::json::value document_;
};

} // namespace curfew::e2b
