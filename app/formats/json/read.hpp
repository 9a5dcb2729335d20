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

  /// Adds bare text. A name such as "metadata.team" stands for one entry of a map. False if the
  /// name has been given before.
  [[nodiscard]] bool add_text(std::string_view name, std::string_view text);
};

/// Fills in `request`, whose alternative says what to expect. Or returns a problem that names the
/// first field that is unknown, missing or of the wrong type. `null` counts as absent.
std::optional<v1::problem> read(const fields& given, v1::request& request);
std::optional<v1::problem> read(const fields& given, v1::feed_request& request);

/// Whether `read` has refused a field for its name.
bool is_about_unknown_field(const v1::problem& refusal);

} // namespace curfew::json
