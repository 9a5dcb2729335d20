#pragma once

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"

#include <boost/json/object.hpp>

namespace curfew::cli {

/// The fields for KIND:ID. `where` goes before the message of the `input_error` for anything else.
inline boost::json::object resource_named(const std::string& given, const std::string& where = {}) {
  const auto colon = given.find(':');
  if (colon == std::string::npos)
    throw input_error{where + '"' + printable(given) + "\" is not KIND:ID"};
  return {{"kind", given.substr(0, colon)}, {"id", given.substr(colon + 1)}};
}

} // namespace curfew::cli
