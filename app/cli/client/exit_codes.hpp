#pragma once

#include <stdexcept>

namespace curfew::cli {

enum exit_code : int { failed = 1, bad_input = 2, unavailable = 3, not_found = 4 };

/// A request that did not succeed, and what a script should make of that.
struct command_error : std::runtime_error {
  command_error(const std::string& message, exit_code for_scripts)
      : runtime_error{message}, code{for_scripts} {}

  exit_code code;
};

} // namespace curfew::cli
