// The target in a request's first line, in the forms in which clients and proxies really send it.

#pragma once

#include <algorithm>
#include <string>
#include <string_view>

namespace curfew::http {

struct split_request_target {
  /// Empty unless the target is a whole URL.
  std::string_view host;
  std::string_view path_and_query;
};

split_request_target split_target(std::string_view target);

/// Percent-encodes what browsers and curl leave bare although a URL may not hold it, such as "|".
void append_origin_form(std::string& text, std::string_view path_and_query);

/// False for one whose meaning is in doubt, as with a "%" that two hex digits do not follow.
bool is_origin_form(std::string_view target);

/// Whether the path fits a pattern such as "/a/{name}". `capture` gets each field in it, still
/// encoded.
bool match(std::string_view pattern, std::string_view path, const auto& capture) {
  const auto is_same_literal = [](char wanted, char found) {
    return wanted == found && wanted != '{';
  };
  for (;;) {
    const auto same = std::ranges::mismatch(pattern, path, is_same_literal).in1 - pattern.begin();
    pattern.remove_prefix(same);
    path.remove_prefix(same);
    if (!pattern.starts_with('{'))
      return pattern.empty() && path.empty();
    const auto name = pattern.substr(1, pattern.find('}') - 1);
    const auto text = path.substr(0, path.find('/'));
    if (text.empty())
      return false;
    capture(name, text);
    pattern.remove_prefix(name.size() + 2);
    path.remove_prefix(text.size());
  }
}

} // namespace curfew::http
