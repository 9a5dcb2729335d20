#pragma once

#include <boost/json/basic_parser_impl.hpp>

#include <optional>
#include <vector>

namespace curfew::importing {

/// What Boost's streaming parser tells of one object's own fields. It stops the parser at the
/// object's last byte, or at the first of the array that is wanted.
struct json_outline {
  using error_code = boost::json::error_code;
  using text = boost::json::string_view;

  std::optional<std::size_t> wanted;
  std::vector<std::string> names;
  /// The fields whose value is an array that starts with an object.
  std::vector<std::size_t> lists;
  bool has_stopped = false;

  static constexpr std::size_t max_object_size = SIZE_MAX;
  static constexpr std::size_t max_array_size = SIZE_MAX;
  static constexpr std::size_t max_key_size = SIZE_MAX;
  static constexpr std::size_t max_string_size = SIZE_MAX;

  bool on_object_begin(error_code&) {
    if (is_at_first_element)
      lists.push_back(names.size() - 1);
    ++depth;
    return on_value();
  }
  bool on_object_end(std::size_t, error_code& error) { return --depth > 0 || stop(error); }
  bool on_array_begin(error_code& error) {
    is_at_first_element = ++depth == 2;
    return !is_at_first_element || wanted != names.size() - 1 || stop(error);
  }
  bool on_array_end(std::size_t, error_code&) { return --depth > 0 && on_value(); }
  bool on_key_part(text part, std::size_t, error_code&) {
    key += part;
    return true;
  }
  bool on_key(text part, std::size_t, error_code&) {
    if (depth == 1)
      names.push_back(key.append(part));
    key.clear();
    return true;
  }
  bool on_string(text, std::size_t, error_code&) { return on_value(); }
  bool on_int64(std::int64_t, text, error_code&) { return on_value(); }
  bool on_uint64(std::uint64_t, text, error_code&) { return on_value(); }
  bool on_double(double, text, error_code&) { return on_value(); }
  bool on_bool(bool, error_code&) { return on_value(); }
  bool on_null(error_code&) { return on_value(); }
  static bool on_document_begin(error_code&) { return true; }
  static bool on_document_end(error_code&) { return true; }
  static bool on_string_part(text, std::size_t, error_code&) { return true; }
  static bool on_number_part(text, error_code&) { return true; }
  static bool on_comment_part(text, error_code&) { return true; }
  static bool on_comment(text, error_code&) { return true; }

  bool on_value() {
    is_at_first_element = false;
    return true;
  }
  bool stop(error_code& error) {
    has_stopped = true;
    error = boost::json::error::extra_data;
    return false;
  }

  int depth = 0;
  bool is_at_first_element = false;
  std::string key;
};

} // namespace curfew::importing
