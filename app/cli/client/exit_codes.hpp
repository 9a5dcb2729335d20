#pragma once

#include <stdexcept>

namespace curfew::cli {

enum exit_code : int { failed = 1, bad_input = 2, unavailable = 3, not_found = 4 };

/// A request that did not succeed, and what a script should make of that.
struct refusal : std::runtime_error {
  refusal(const std::string& message, exit_code for_scripts)
      : runtime_error{message}, code{for_scripts} {}

  exit_code code;
};

} // namespace curfew::cli
