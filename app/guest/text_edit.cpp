#include "app/guest/text_edit.hpp"

#include "app/guest/call_error.hpp"

namespace curfew::guest {
namespace {

std::string with_crlf(std::string_view text) {
  std::string result;
  for (const char next : text)
    result.append(next == '\n' && !result.ends_with('\r') ? "\r" : "").push_back(next);
  return result;
}

} // namespace

v1::file_edit apply_edit(std::string& text, const edit_file& wanted) {
  const bool has_crlf = text.find('\n') != std::string::npos && with_crlf(text) == text;
  const auto old_text = has_crlf ? with_crlf(wanted.old_text) : wanted.old_text;
  const auto new_text = has_crlf ? with_crlf(wanted.new_text) : wanted.new_text;
  const auto refuse = [&](const std::string& cause) {
    return call_error{fault::invalid, cause, "old_text"};
  };
  std::string_view rest = text;
  // Unlike `find`, this takes linear time.
  const auto next_in = [&](std::string_view part) {
    const auto* found = ::memmem(part.data(), part.size(), old_text.data(), old_text.size());
    return found != nullptr ? static_cast<const char*>(found) - part.data() : std::string::npos;
  };
  const auto first = next_in(rest);
  if (first == std::string::npos)
    throw refuse("is not in " + wanted.path + "; it must match exactly, with its blanks");
  if (!wanted.replaces_all && next_in(rest.substr(first + 1)) != std::string::npos)
    throw refuse("is in " + wanted.path +
                 " more than once; add some of the text around it, or set replace_all");
  v1::file_edit done{.line = std::ranges::count(rest.substr(0, first), '\n') + 1UL};
  std::string result;
  for (auto at = first; at != std::string::npos; at = next_in(rest), ++done.replacements) {
    result.append(rest.substr(0, at)).append(new_text);
    rest.remove_prefix(at + old_text.size());
    if (result.size() > 2 * v1::must_be::file_content::most)
      throw call_error{fault::invalid, "would make the file larger than 32 MiB", "new_text"};
  }
  text = std::move(result.append(rest));
  return done;
}

} // namespace curfew::guest
