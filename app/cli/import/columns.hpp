#pragma once

#include "app/cli/import/values.hpp"

#include <map>
#include <vector>

namespace curfew::importing {

/// What a file holds, by the last step of the route that takes it.
enum class content { items, signals };

constexpr std::string_view name_of(content kind) {
  return kind == content::items ? "items" : "signals";
}

/// Turns a file's rows into the daemon's. Names match whatever their case, blanks and punctuation.
class columns {
public:
  /// Each rename is "FROM=TO". Throws `input_error`.
  columns(const std::vector<std::string>& renames, const std::vector<std::string>& ignored);

  /// Nothing if the names lack what either kind requires.
  [[nodiscard]] std::optional<content> content_with(const std::vector<std::string>& names) const;

  /// Throws `input_error`, which names the column.
  [[nodiscard]] boost::json::object translate(const boost::json::object& fields, content kind,
                                              const spelling& style) const;

private:
  /// Empty for a column that is to be ignored.
  [[nodiscard]] std::string key_of(std::string_view name) const;

  std::map<std::string, std::string> renames_;
};

} // namespace curfew::importing
