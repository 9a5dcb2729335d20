#pragma once

#include "app/cli/import/values.hpp"

namespace curfew::importing {

/// A date, with or without a time, in UTC unless it says otherwise; or Unix seconds or
/// milliseconds. Throws `input_error`.
boost::json::value to_instant(const boost::json::value& given, const spelling& style);

} // namespace curfew::importing
