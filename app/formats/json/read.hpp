#pragma once

#include "messages/v1/protocol.hpp"

#include <boost/json/object.hpp>

namespace curfew::json {

/// A request's fields, by how they were written.
struct fields {
  /// As JSON, whose types must match.
  boost::json::object typed;
  /// As bare text, from a path, a query or a script. Numbers are read from it where needed.
  boost::json::object textual;
};

/// Fills in `request`, whose alternative says what to expect. Or returns a problem that names the
/// first field that is unknown, missing or of the wrong type. `null` counts as absent.
std::optional<v1::problem> read(const fields& given, v1::request& request);

} // namespace curfew::json
