#include "app/formats/http/multipart.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/trim.hpp"

#include <boost/algorithm/string/find.hpp>
#include <boost/algorithm/string/predicate.hpp>
#include <boost/algorithm/string/replace.hpp>

#include <utility>

namespace curfew::http {
namespace {

/// Removes it from the start of `rest`. Browsers leave a backslash as it is, and others double it.
std::string take_quoted(std::string_view& rest) {
  std::string text;
  std::size_t next = 1;
  for (; next < rest.size() && rest[next] != '"'; ++next) {
    if (const auto pair = rest.substr(next, 2);
        pair == R"(\\)" || (pair == R"(\")" && next + 2 < rest.size()))
      ++next;
    text += rest[next];
  }
  rest.remove_prefix(next);
  return text;
}

/// Of a header's value, such as `form-data; name="a"`. Empty if it has none of that name.
std::string parameter_of(std::string_view rest, std::string_view wanted) {
  for (auto start = rest.find(';'); start != std::string_view::npos; start = rest.find(';')) {
    const auto equals = rest.find('=', start);
    if (equals == std::string_view::npos)
      break;
    const auto name = trim(rest.substr(start + 1, equals - start - 1));
    rest = trim(rest.substr(equals + 1));
    auto text = rest.starts_with('"') ? take_quoted(rest)
                                      : std::string{trim(rest.substr(0, rest.find(';')))};
    if (boost::iequals(name, wanted))
      return text;
  }
  return "";
}

std::string file_name_in(std::string_view header) {
  const auto field = boost::ifind_first(header, "\r\nContent-Disposition:");
  const std::string_view rest{field.end(), header.end()};
  auto name = parameter_of(rest.substr(0, rest.find("\r\n")), "filename");
  // Forms encode just these.
  boost::replace_all(name, "%22", "\"");
  boost::replace_all(name, "%0D", "\r");
  boost::replace_all(name, "%0A", "\n");
  return name;
}

} // namespace

multipart_reader::multipart_reader(std::string_view content_type) {
  constexpr std::size_t longest_boundary = 70;
  const auto boundary = parameter_of(content_type, "boundary");
  if (boundary.empty() || boundary.size() > longest_boundary)
    throw input_error{"a form's Content-Type must name a boundary of 1 to 70 bytes"};
  delimiter_ = "\r\n--" + boundary;
}

std::vector<multipart_reader::event> multipart_reader::take(std::string_view bytes) {
  std::vector<event> events;
  if (!is_done())
    input_ += bytes;
  while (!is_done() && (stage_ == stage::header ? take_header(events) : take_body(events))) {
  }
  return events;
}

bool multipart_reader::take_body(std::vector<event>& events) {
  const auto found = input_.find(delimiter_);
  const bool has_ended = found != std::string::npos;
  const auto count = has_ended ? found : input_.size() - std::min(input_.size(), delimiter_.size());
  if (stage_ == stage::body && count > 0)
    events.push_back({event::kind::data, input_.substr(0, count)});
  input_.erase(0, count + (has_ended ? delimiter_.size() : 0));
  if (has_ended && std::exchange(stage_, stage::header) == stage::body)
    events.push_back({event::kind::end});
  return has_ended;
}

bool multipart_reader::take_header(std::vector<event>& events) {
  constexpr std::string_view empty_line = "\r\n\r\n";
  if (input_.starts_with("--")) {
    stage_ = stage::epilogue;
    return true;
  }
  const auto end = std::string_view{input_}.substr(0, max_part_header).find(empty_line);
  if (end == std::string_view::npos && input_.size() >= max_part_header)
    throw input_error{"the header of a form's part may hold at most 16 KiB"};
  if (end == std::string_view::npos)
    return false;
  events.push_back({event::kind::begin, file_name_in(std::string_view{input_}.substr(0, end))});
  input_.erase(0, end + empty_line.size());
  stage_ = stage::body;
  return true;
}

} // namespace curfew::http
