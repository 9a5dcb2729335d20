#pragma once

#include "app/cli/import/renames.hpp"
#include "app/cli/import/values.hpp"

#include <boost/json/object.hpp>

namespace curfew::importing {

/// What a file holds, by the last step of the route that takes it.
enum class content { items, signals };

constexpr std::string_view name_of(content kind) {
  return kind == content::items ? "items" : "signals";
}

/// Turns a file's rows into the daemon's. Names match whatever their case, blanks and punctuation.
class columns {
public:
  /// Each of `renamed` is "FROM=TO", and each constant "FIELD=VALUE". Throws `input_error`.
  columns(const std::vector<std::string>& renamed, const std::vector<std::string>& ignored,
          const std::vector<std::string>& constants, const spelling& style);

  /// Nothing if the names and the constants together lack what either kind requires.
  [[nodiscard]] std::optional<content> content_with(const std::vector<std::string>& names) const;

  enum class use { field, ignored, unknown };
  [[nodiscard]] std::vector<use> uses_of(const std::vector<std::string>& names) const;

  /// Throws `input_error`, which names the column.
  [[nodiscard]] boost::json::object translate(const boost::json::object& fields, content kind,
                                              spelling& style);

private:
  void add_constant(const std::string& assignment, spelling style);
  void look_up_names(const boost::json::object& fields);

  renames renames_;
  boost::json::object constants_;
  // Of the latest row, since the next most often has the same.
  std::vector<std::string> names_;
  std::vector<std::string> keys_;
};

} // namespace curfew::importing
