#pragma once

#include "messages/v1/protocol.hpp"

#include <boost/json/object.hpp>

namespace curfew::json {

/// JSON Schemas of the messages, as `read` takes them and `write` gives them. A struct's schema is
/// kept here under its name, and referred to from elsewhere.
class schemas {
public:
  struct field {
    std::string_view name;
    boost::json::object schema;
    bool required = false;
  };

  /// `location` is what a reference puts before a name.
  explicit schemas(std::string location) : location_{std::move(location)} {}

  std::vector<field> fields_of(const v1::request& request);
  boost::json::object of(const v1::reply& reply);
  boost::json::object of(const v1::notice& notice);
  boost::json::object of(const v1::event& event);

  /// Keeps the schema of a body that has these fields and no others.
  boost::json::object body(std::string_view name, const std::vector<field>& fields);

  [[nodiscard]] const boost::json::object& named() const { return named_; }

private:
  enum class way { in, out };

  template <class T, way Way>
  boost::json::object describe();

  template <class T, way Way>
  std::vector<field> fields();

  boost::json::object keep(std::string_view name, const std::vector<field>& fields, way direction);

  std::string location_;
  boost::json::object named_;
};

} // namespace curfew::json
