#include "app/cli/import/lists.hpp"
#include "app/formats/text/trim.hpp"

#include <boost/json/parse.hpp>
#include <re2/re2.h>

#include <algorithm>

namespace curfew::importing {
namespace {

using boost::json::value;
using tag_list = std::vector<std::string>;

/// A text in single or double quotes, in which a backslash escapes.
const std::string in_quotes = R"re('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")re";

/// What stands in the brackets around the text. In "(a)|(b)" they are not each other's.
std::optional<std::string_view> inside_brackets(std::string_view text) {
  static const RE2 quoted{in_quotes};
  // R writes c("a", "b").
  if (text.starts_with("c(\""))
    text.remove_prefix(1);
  const auto kind = text.size() < 2 ? std::string::npos : std::string_view{"[{("}.find(text[0]);
  if (kind == std::string::npos || text.back() != "]})"[kind])
    return std::nullopt;
  const auto inner = text.substr(1, text.size() - 2);
  std::string bare{inner};
  RE2::GlobalReplace(&bare, quoted, "");
  int depth = 0;
  for (const auto c : bare)
    if (depth += c == text.front() ? 1 : 0; c == text.back() && --depth < 0)
      return std::nullopt;
  return trim(inner);
}

/// The first of the separators that the text holds.
char separator_in(std::string_view text, std::string_view separators) {
  const auto found = separators.find_first_of(text);
  return separators[found == std::string_view::npos ? 0 : found];
}

/// Takes the text up to the next separator. The comma in "Live (Paris, 1999)" is none.
std::string take_bare_tag(re2::StringPiece& rest, char separator) {
  static const RE2 aside{R"((?:^|\s)\([^()|]{1,100}\))"};
  const auto* start = rest.data();
  while (!rest.empty() && rest[0] != separator)
    if ((rest[0] != ' ' && rest.data() != start) || !RE2::Consume(&rest, aside))
      rest.remove_prefix(1);
  std::string tag{start, rest.data()};
  rest.remove_prefix(rest.empty() ? 0 : 1);
  std::ranges::replace(tag, '\n', ' ');
  return std::string{trim(tag)};
}

/// The reading in which only separators have a meaning.
tag_list with_punctuation(std::string_view text) {
  const auto separator = separator_in(text, "|;,\n");
  tag_list tags;
  for (re2::StringPiece rest{text}; !rest.empty();)
    tags.push_back(take_bare_tag(rest, separator));
  std::erase(tags, "");
  return tags;
}

/// The reading in which brackets enclose the list, and quotes a tag.
class stripped_reading {
public:
  explicit stripped_reading(std::string_view text) : inner_{inside_brackets(text)} {
    static const RE2 quoted{R"(\s*()" + in_quotes + R"()\s*(?:[,;|]|$))"};
    // NumPy puts only blanks between its texts.
    static const RE2 spaced{R"(\s*()" + in_quotes + R"()\s*)"};
    static const RE2 all_spaced{R"((?:\s*(?:)" + in_quotes + R"()\s*)+)"};
    const auto list = inner_.value_or(text);
    const auto& part = inner_ && RE2::FullMatch(list, all_spaced) ? spaced : quoted;
    std::string bare{list};
    RE2::GlobalReplace(&bare, part, " ");
    // Programs that write brackets write commas, and do not quote a tag for its bar.
    const auto separator = separator_in(bare, inner_ ? ",|;" : "|;,\n");
    for (re2::StringPiece rest{list}; !rest.empty();)
      if (std::string tag; RE2::Consume(&rest, part, &tag))
        add_quoted(tag);
      else
        tags_.push_back(take_bare_tag(rest, separator));
    std::erase(tags_, "");
  }

  [[nodiscard]] const tag_list& tags() const { return tags_; }
  [[nodiscard]] bool is_bracketed() const { return inner_.has_value(); }
  [[nodiscard]] bool has_quotes() const { return quoted_ > 0; }

  /// Whether the other reading would be absurd.
  [[nodiscard]] bool is_evident() const {
    if (inner_)
      return has_quotes() || tags_.size() != 1;
    return needs_quotes_ || (quoted_ > 1 && quoted_ >= tags_.size());
  }

private:
  void add_quoted(std::string_view written) {
    static const RE2 escape{R"(\\(['"\\]))"};
    auto& tag = tags_.emplace_back(written.substr(1, written.size() - 2));
    RE2::GlobalReplace(&tag, escape, R"(\1)");
    ++quoted_;
    // Single quotes around a separator may be two apostrophes, as in '80s, rockin'.
    needs_quotes_ |= written[0] == '"' && tag.find_first_of("|;,") != std::string::npos;
  }

  std::optional<std::string_view> inner_;
  tag_list tags_;
  std::size_t quoted_ = 0;
  bool needs_quotes_ = false;
};

/// For a cell whose readings differ and are both possible. Nothing if the file does not settle it.
std::optional<punctuation> meaning_of(std::string_view text, const stripped_reading& stripped,
                                      const spelling& style) {
  // No program writes a list of one in round brackets, or quotes just some tags between bars.
  if (stripped.is_bracketed() ? text[0] == '(' : text.find('|') != std::string_view::npos)
    return punctuation::keep;
  const bool opens_lists = style.list_openers.find(text[0]) != std::string::npos;
  // PostgreSQL writes every list in braces.
  if (!style.has_bare_tags && (opens_lists || (stripped.is_bracketed() && text[0] == '{')))
    return punctuation::strip;
  // Bare tags say nothing of quotes, which some programs write only around a tag with a blank.
  if (style.has_bare_tags && !opens_lists && stripped.is_bracketed())
    return punctuation::keep;
  return std::nullopt;
}

tag_list tags_in(const value& given, spelling& style) {
  const auto text = trim(given.get_string());
  auto kept = with_punctuation(text);
  if (style.around_tags == punctuation::keep || kept.empty())
    return kept;
  const stripped_reading stripped{text};
  if (!stripped.is_bracketed() && !stripped.has_quotes()) {
    style.has_bare_tags = true;
    return kept;
  }
  if (stripped.is_evident()) {
    const bool would_leave_one_bare = stripped.is_bracketed() != stripped.has_quotes();
    if (would_leave_one_bare && style.list_openers.find(text[0]) == std::string::npos)
      style.list_openers += text[0];
    return stripped.tags();
  }
  const auto meaning = style.around_tags ? style.around_tags : meaning_of(text, stripped, style);
  if (!meaning)
    refuse(given, "has brackets or quotes that could belong to a tag or to the list; say which "
                  "with --tag-punctuation keep or strip");
  return meaning == punctuation::keep ? kept : stripped.tags();
}

} // namespace

value to_tags(const value& given, spelling& style) {
  auto list = given;
  if (given.is_string()) {
    boost::json::error_code not_json;
    list = boost::json::parse(given.get_string(), not_json);
    if (!list.is_array() || given.get_string().find('"') == boost::json::string::npos) {
      const auto tags = tags_in(given, style);
      return boost::json::array(tags.begin(), tags.end());
    }
  } else if (!given.is_array()) {
    list = boost::json::array{given};
  }
  for (auto& tag : list.get_array())
    tag = to_text(tag, style);
  return list;
}

} // namespace curfew::importing
