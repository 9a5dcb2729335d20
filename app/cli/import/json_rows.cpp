#include "app/cli/import/formats.hpp"

#include <boost/json/parse.hpp>
#include <re2/re2.h>

namespace curfew::importing {
namespace {

/// Skips up to and including `mark`, or all that is left.
void skip_past(text_stream& in, std::string_view mark) {
  for (auto text = in.peek(mark.size()); !text.empty(); text = in.peek(mark.size())) {
    if (text.starts_with(mark))
      return in.skip(mark.size());
    in.skip(1);
  }
}

/// What may stand between rows: commas, blanks, comments, and byte-order marks, which joining files
/// leaves in the middle.
void skip_filler(text_stream& in) {
  for (auto text = in.peek(3); !text.empty(); text = in.peek(3))
    if (std::string_view{", \t\n\x1E"}.find(text[0]) != std::string_view::npos)
      in.skip(1);
    else if (text.starts_with("\xEF\xBB\xBF"))
      in.skip(3);
    else if (text.starts_with("//"))
      skip_past(in, "\n");
    else if (text.starts_with("/*"))
      skip_past(in, "*/");
    else
      return;
}

/// Finds where an object ends, without judging what is in it.
class object_scanner {
public:
  /// True once `c` has closed the object, or has shown that nothing will.
  bool ends_with(char c) {
    if (std::exchange(escaped_, false))
      return false;
    if (quoted_) {
      escaped_ = c == '\\';
      quoted_ = c != '"';
      return c == '\n';
    }
    quoted_ = c == '"';
    depth_ += c == '{' ? 1 : 0;
    return c == '}' && --depth_ == 0;
  }

private:
  int depth_ = 0;
  bool quoted_ = false;
  bool escaped_ = false;
};

class json_rows final : public row_reader {
public:
  explicit json_rows(text_stream& in) : in_{in} {
    static const RE2 wrapper{
        R"((\{\s*(?:"[^"]*"\s*:\s*(?:"[^"]*"|[\w.-]+)\s*,\s*)*"[^"]*"\s*:\s*)\[\s*\{)"};
    skip_filler(in_);
    re2::StringPiece start{in_.peek(1024)};
    if (std::string opening; RE2::Consume(&start, wrapper, &opening)) {
      in_.skip(opening.size());
      closers_ = "}";
    }
  }

  std::optional<row> next() override {
    for (;;) {
      skip_filler(in_);
      const auto text = in_.peek();
      if (text.empty() && !closers_.empty())
        in_.fail(in_.line(), "the file ends inside its array; it may have been cut short");
      if (text.empty())
        return std::nullopt;
      if (text[0] == '{')
        return object();
      // What follows the array in its object, such as a count.
      if (text[0] == '"' && closers_ == "}")
        return skip_trailer();
      if (text[0] == '[' && !closers_.ends_with(']'))
        closers_ += ']';
      else if (closers_.ends_with(text[0]))
        closers_.pop_back();
      else
        return stray();
      in_.skip(1);
    }
  }

  [[nodiscard]] std::optional<char> separator() const override { return std::nullopt; }

private:
  row object() {
    row result{in_.line()};
    object_scanner scanner;
    std::size_t length = 0;
    auto text = in_.peek();
    for (bool whole = false; !whole;) {
      if (length + 1 >= text.size())
        text = in_.peek(length + 2);
      if (length > max_row_bytes)
        in_.fail(result.line, "this row is larger than 16 MiB, or lacks its closing brace");
      // In JSON Lines, a row that lacks its end must not swallow the next.
      if (length == text.size() || (closers_.empty() && text.substr(length).starts_with("\n{")))
        break;
      whole = scanner.ends_with(text[length++]);
    }
    boost::json::error_code error;
    boost::json::parse_options lenient;
    lenient.allow_comments = lenient.allow_trailing_commas = true;
    auto parsed = boost::json::parse(text.substr(0, length), error, {}, lenient);
    in_.skip(length);
    if (error)
      result.fault = "this is not valid JSON: " + error.message();
    else
      result.fields = std::move(parsed.get_object());
    return result;
  }

  row stray() {
    row result{.line = in_.line(), .fault = "a row must be a JSON object"};
    for (const std::string_view ends = closers_.empty() ? "\n" : "\n,]"; !in_.peek().empty();)
      if (in_.skip(1); in_.peek().substr(0, 1).find_first_of(ends) == 0)
        break;
    return result;
  }

  std::optional<row> skip_trailer() {
    static const RE2 plain_fields{R"((?:"[^"]*"\s*:\s*(?:"[^"]*"|[\w.-]+)\s*,?\s*)*\}\s*)"};
    if (!RE2::FullMatch(in_.peek(max_row_bytes), plain_fields))
      in_.fail(in_.line(), "only plain fields may follow the array of rows");
    return std::nullopt;
  }

  text_stream& in_;
  /// The brackets that the rows stand in, innermost last.
  std::string closers_;
};

} // namespace

bool looks_like_json(text_stream& in) {
  static const RE2 start{R"((?s)(?:\s|\x1E|//[^\n]*|/\*.*?\*/)*[\[{])"};
  re2::StringPiece text{in.peek(1024)};
  return RE2::Consume(&text, start);
}

std::unique_ptr<row_reader> read_json(text_stream& in) {
  return std::make_unique<json_rows>(in);
}

} // namespace curfew::importing
