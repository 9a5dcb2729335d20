#pragma once

#include <filesystem>
#include <string>

namespace curfew {

/// The file as UTF-8, however it was saved: it drops a byte-order mark, converts UTF-16 that has
/// one, and turns every kind of line end into '\n'. Throws `input_error`.
std::string read_text_file(const std::filesystem::path& path);

} // namespace curfew
