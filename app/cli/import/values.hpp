// A field's value as the daemon wants it, from the ways in which people and programs write it.
// Each throws `input_error` with the cause, and never guesses between two readings.

#pragma once

#include <boost/json/value.hpp>

#include <optional>
#include <string>

namespace curfew::importing {

enum class date_order { day_first, month_first };
enum class time_unit { seconds, milliseconds };

/// Whether brackets and quotes around tags belong to them, or to the way their list is written.
enum class punctuation { keep, strip };

/// How a file spells what could be read in two ways.
struct spelling {
  std::optional<date_order> dates;
  std::optional<time_unit> unix_time;
  std::optional<punctuation> around_tags;
  /// A table has no types and no null, and may have been saved with a decimal comma.
  std::optional<char> table_separator;

  // What the tags of earlier rows have shown.
  bool has_bare_tags = false;
  /// The brackets and quotes that lists of several tags began with.
  std::string list_openers;
};

[[noreturn]] void refuse(const boost::json::value& given, std::string_view complaint);

/// Nothing unless all of the text is a finite number with a decimal point or none.
std::optional<double> plain_number(std::string_view text);

/// A whole number stands for its digits.
boost::json::value to_text(const boost::json::value& given, const spelling& style);

boost::json::value to_number(const boost::json::value& given, const spelling& style);

} // namespace curfew::importing
