#pragma once

#include <boost/json/parse.hpp>

#include <string>

namespace curfew::cli {

/// The outermost level of a JSON text, with all that is nested in it left empty. A message that is
/// too long or too deep to be read still needs an answer with its id, or its client would wait.
class outline {
public:
  void add(char next) {
    const bool is_syntax = !in_string_;
    if (next == '"' && !is_escaped_)
      in_string_ = !in_string_;
    is_escaped_ = in_string_ && next == '\\' && !is_escaped_;
    if (is_syntax && (next == '}' || next == ']'))
      --depth_;
    if (depth_ <= 1 && text_.size() < max_bytes)
      text_ += next;
    if (is_syntax && (next == '{' || next == '['))
      ++depth_;
  }

  /// Null unless that level is sound.
  [[nodiscard]] boost::json::value parsed() const {
    boost::json::error_code unsound;
    return boost::json::parse(text_, unsound);
  }

private:
  static constexpr std::size_t max_bytes = 4096;

  std::string text_;
  std::int64_t depth_ = 0;
  bool in_string_ = false;
  bool is_escaped_ = false;
};

} // namespace curfew::cli
