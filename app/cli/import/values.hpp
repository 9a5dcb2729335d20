// A field's value as the daemon wants it, from the ways in which people and programs write it.
// Each throws `input_error` with the cause, and never guesses between two readings.

#pragma once

#include <boost/json/value.hpp>

#include <optional>

namespace curfew::importing {

enum class date_order { day_first, month_first };

/// How a file spells what could be read in two ways.
struct spelling {
  std::optional<date_order> dates;
  /// A table has no types and no null, and may have been saved with a decimal comma.
  std::optional<char> table_separator;
};

using converter = boost::json::value (*)(const boost::json::value& given, const spelling& style);

/// A whole number stands for its digits.
boost::json::value to_text(const boost::json::value& given, const spelling& style);

boost::json::value to_number(const boost::json::value& given, const spelling& style);

/// A date, with or without a time, in UTC unless it says otherwise; or Unix seconds or
/// milliseconds.
boost::json::value to_instant(const boost::json::value& given, const spelling& style);

// A list, or text with commas, semicolons or bars between its parts, perhaps in brackets.
boost::json::value to_texts(const boost::json::value& given, const spelling& style);
boost::json::value to_numbers(const boost::json::value& given, const spelling& style);

} // namespace curfew::importing
