// Reads other servers' JSON, in which any field may be missing.

#pragma once

#include <boost/json/value.hpp>

#include <map>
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

/// Empty unless there is a list.
inline const boost::json::array& list_at(const boost::json::value& document,
                                         std::string_view pointer) {
  static const boost::json::array none;
  const auto* found = value_at(document, pointer).if_array();
  return found != nullptr ? *found : none;
}

/// From a list of "NAME=VALUE", as an image has.
inline std::map<std::string, std::string> variables_at(const boost::json::value& document,
                                                       std::string_view pointer) {
  std::map<std::string, std::string> all;
  for (const auto& entry : list_at(document, pointer))
    if (const auto text = text_at(entry, ""); text.find('=', 1) != std::string::npos)
      all[text.substr(0, text.find('=', 1))] = text.substr(text.find('=', 1) + 1);
  return all;
}

} // namespace curfew
