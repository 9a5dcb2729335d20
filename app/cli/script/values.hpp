// The values in a script's lines, and how they compare with what the service answered.

#pragma once

#include "app/cli/script/syntax.hpp"
#include "app/formats/json/read.hpp"

#include <boost/json/value.hpp>

namespace curfew::script {

/// Like JSON, but with numbers as people write them.
std::string show(const boost::json::value& shown);

/// Gives words their meaning. Throws `input_error` on a variable that is not bound.
class scope {
public:
  void bind(const std::string& name, boost::json::value bound);

  /// A variable's value, an instant, or else parsed JSON or the word, with its variables filled in.
  [[nodiscard]] boost::json::value evaluate(std::string_view written) const;

  /// The text of a bare word with its variables filled in.
  [[nodiscard]] std::string text_of(std::string_view word) const;

  [[nodiscard]] duration span_of(std::string_view word) const;

  [[nodiscard]] json::fields fields_of(const std::vector<term>& terms) const;

  /// Also throws if the two are of types that cannot be compared.
  [[nodiscard]] bool holds(const term& expected, const boost::json::value& actual) const;

private:
  /// Leaves the names that are not bound as they are, since a shell's look the same.
  [[nodiscard]] std::string interpolate(std::string_view text) const;
  void fill_in(boost::json::value& target) const;

  std::map<std::string, boost::json::value, std::less<>> variables_{{"$", "$"}};
};

} // namespace curfew::script
