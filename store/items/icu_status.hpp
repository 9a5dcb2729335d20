#pragma once

#include "store/io/failure.hpp"

#include <unicode/utypes.h>

namespace curfew::store {

/// Calls `action` with a status for ICU to set, and throws `failure` if that is an error.
auto with_icu(auto&& action) {
  auto status = U_ZERO_ERROR;
  auto result = action(status);
  if (U_FAILURE(status))
    throw failure{std::string{"ICU cannot analyze text: "} + u_errorName(status)};
  return result;
}

} // namespace curfew::store
