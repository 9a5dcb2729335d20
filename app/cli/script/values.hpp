// The values in a script's lines, and how they compare with what the service answered.

#pragma once

#include "app/cli/script/syntax.hpp"
#include "app/formats/json/read.hpp"

#include <boost/json/value.hpp>

namespace curfew::script {

/// The value at a dotted path such as `sessions.0.id`; `size` is a list's or a map's length.
std::optional<boost::json::value> find(const boost::json::value& root, std::string_view path);

/// Like JSON, but with numbers as people write them.
std::string show(const boost::json::value& shown);

/// Gives words their meaning. Throws `input_error` on a variable that is not bound.
class scope {
public:
  void bind(const std::string& name, boost::json::value bound);

  /// A variable's value, parsed JSON with its variables filled in, an instant, or else the word.
  [[nodiscard]] boost::json::value evaluate(std::string_view written) const;

  [[nodiscard]] json::fields fields_of(const std::vector<term>& terms) const;

  [[nodiscard]] bool holds(const term& expected, const boost::json::value& actual) const;

private:
  void fill_in(boost::json::value& target) const;

  std::map<std::string, boost::json::value, std::less<>> variables_;
};

} // namespace curfew::script
