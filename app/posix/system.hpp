// System calls whose failure is an exception.

#pragma once

#include "app/posix/descriptor.hpp"

#include <filesystem>
#include <string>
#include <system_error>

namespace curfew::posix {

namespace fs = std::filesystem;

/// Returns the call's result, unless that is negative.
template <class Result>
Result require(Result result, std::string_view action) {
  if (result < 0)
    throw std::system_error{errno, std::generic_category(), "cannot " + std::string{action}};
  return result;
}

descriptor open_file(const fs::path& path, int flags, mode_t mode = 0600);

/// Empty if there is none. Any other failure must not pass for that.
std::string read_file(const fs::path& path);

/// Returns the file. It is not synced.
descriptor write_file(const fs::path& path, std::string_view content, mode_t mode = 0600);

/// 32 hex digits.
std::string random_name();

} // namespace curfew::posix
