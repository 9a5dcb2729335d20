// Reads other servers' JSON, in which any field may be missing.

#pragma once

#include <boost/json/value.hpp>

#include <string>

namespace curfew {

/// The value at a JSON pointer, or null.
inline const boost::json::value& value_at(const boost::json::value& document,
                                          std::string_view pointer) {
  static const boost::json::value absent;
  boost::json::error_code missing;
  const auto* found = document.find_pointer(pointer, missing);
  return found != nullptr ? *found : absent;
}

/// Empty unless that value is a string.
inline std::string text_at(const boost::json::value& document, std::string_view pointer) {
  const auto* text = value_at(document, pointer).if_string();
  return text != nullptr ? std::string{*text} : "";
}

} // namespace curfew
