#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace curfew {

/// The file as UTF-8, however it was saved: it drops a byte-order mark, converts UTF-16 that has
/// one, and turns every kind of line end into '\n'. Throws `input_error`.
std::string read_text_file(const std::filesystem::path& path);

constexpr std::string_view without_byte_order_mark(std::string_view text) {
  constexpr std::string_view mark = "\xEF\xBB\xBF";
  return text.starts_with(mark) ? text.substr(mark.size()) : text;
}

constexpr std::string_view trim(std::string_view text) {
  const auto first = text.find_first_not_of(" \t");
  return first == std::string_view::npos
             ? std::string_view{}
             : text.substr(first, text.find_last_not_of(" \t") - first + 1);
}

} // namespace curfew
