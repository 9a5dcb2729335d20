#pragma once

#include <string_view>
#include <utility>
#include <vector>

namespace curfew::importing {

/// Finds where a JSON object ends and where its own fields are, without judging what is in it.
class object_scanner {
public:
  /// In bytes from the first that was scanned.
  struct member {
    std::size_t name = 0;
    /// Just after the colon.
    std::size_t value = 0;
  };

  /// `depth` is 1 to start in the middle of an object, between two of its fields.
  explicit object_scanner(int depth = 0) : depth_{depth} {}

  /// True once `c` has closed the object, or has shown that nothing will.
  bool ends_with(char c) {
    ++length_;
    const auto before = std::exchange(previous_, c);
    switch (within_) {
    case token::none:
      return ends_between_tokens(before, c);
    case token::string:
      if (before == '\\')
        previous_ = 0;
      else if (c == '"')
        within_ = token::none;
      return c == '\n';
    case token::line_comment:
    case token::comment:
      if (within_ == token::comment ? before == '*' && c == '/' : c == '\n') {
        within_ = token::none;
        previous_ = 0;
      }
    }
    return false;
  }

  [[nodiscard]] std::size_t length() const { return length_; }
  [[nodiscard]] bool is_closed() const { return depth_ == 0; }
  [[nodiscard]] const std::vector<member>& members() const { return members_; }

private:
  enum class token { none, string, comment, line_comment };

  bool ends_between_tokens(char before, char c) {
    if (c == '"') {
      within_ = token::string;
      latest_string_ = length_ - 1;
    } else if (before == '/' && (c == '/' || c == '*')) {
      within_ = c == '/' ? token::line_comment : token::comment;
      previous_ = 0;
    } else if (c == ':' && depth_ == 1) {
      members_.push_back({latest_string_, length_});
    } else if (c == '{') {
      ++depth_;
    }
    return c == '}' && --depth_ == 0;
  }

  int depth_;
  token within_ = token::none;
  char previous_ = 0;
  std::size_t length_ = 0;
  std::size_t latest_string_ = 0;
  std::vector<member> members_;
};

} // namespace curfew::importing
