// The target in a request's first line, in the forms in which clients and proxies really send it.

#pragma once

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

} // namespace curfew::http
