#pragma once

#include <boost/json/value.hpp>

#include <string>

namespace curfew::cli {

/// Writes to standard output at once, or throws `std::system_error`.
void print(std::string_view text);

/// On one line, and safe for a terminal.
void print_json(const boost::json::value& document);

/// Tells the user something on standard error, and goes on if that is closed.
void say(std::string_view message);

/// A string as it is, nothing for null, and any other value as JSON.
std::string plain(const boost::json::value& found);

} // namespace curfew::cli
