#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace curfew::importing {

/// A name without its case, blanks and punctuation.
std::string simplified(std::string_view name);

/// What --rename and --ignore make of a file's names. A flag need not spell a name as the file
/// does, but it spares a field of the daemon's if another column is more like it: `_id` is not
/// `id`.
class renames {
public:
  /// Whether a simplified name is that of a field.
  using field_test = bool (*)(std::string_view key);

  /// Each of `renamed` is "FROM=TO". Throws `input_error`.
  renames(const std::vector<std::string>& renamed, const std::vector<std::string>& ignored,
          field_test is_field);

  /// The key of a column that is to be left out. No name is simplified to it.
  static constexpr std::string_view left_out = "-";

  /// The simplified name under which each is read.
  [[nodiscard]] std::vector<std::string> keys_of(const std::vector<std::string>& names) const;

  /// Notes a row's names, since a later row of JSON may lack the one that a flag means. Throws
  /// `input_error` if they show that a flag took the wrong one in earlier rows.
  void learn(const std::vector<std::string>& names);

private:
  enum class likeness { none, other_ends, same_ends, exact };

  struct rule {
    std::string from;
    std::string key;
    /// The name in any row so far that was most like `from`.
    std::string nearest;
  };

  static likeness compare(std::string_view flag, std::string_view name);
  [[nodiscard]] std::string key_of(const std::string& name,
                                   const std::vector<std::string>& names) const;

  field_test is_field_;
  std::vector<rule> rules_;
};

} // namespace curfew::importing
