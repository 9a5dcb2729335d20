#include "app/cli/import/formats.hpp"
#include "app/cli/import/json_outline.hpp"

#include <boost/json/parse.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <set>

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

boost::json::parse_options lenient() {
  boost::json::parse_options options;
  options.allow_comments = options.allow_trailing_commas = true;
  return options;
}

/// An object, as far as it is valid and a row could hold it.
struct lookahead : json_outline {
  std::size_t length = 0;
  /// Unless it `has_stopped`.
  boost::json::error_code error;
};

/// `before` is taken to precede the text.
lookahead look_ahead(text_stream& in, std::optional<std::size_t> wanted = {},
                     std::string_view before = {}) {
  boost::json::basic_parser<json_outline> parser{lenient(), json_outline{wanted}};
  lookahead found;
  parser.write_some(true, before.data(), before.size(), found.error);
  while (!found.error && found.length <= max_row_bytes) {
    const auto text = in.peek(found.length + 1).substr(found.length);
    if (text.empty())
      in.check_encoding_up_to(found.length);
    found.length += parser.write_some(!text.empty(), text.data(), text.size(), found.error);
  }
  static_cast<json_outline&>(found) = parser.handler();
  return found;
}

/// By its braces. In JSON Lines, a row that lacks its end must not swallow the next.
std::size_t length_of_invalid_row(std::string_view text, bool is_line) {
  static const RE2 next_brace{R"((?:[^"{}]|"(?:[^"\\\n]|\\.)*")*([{}]|".*\n?|$))"};
  const auto row = text.substr(0, is_line ? text.find("\n{") : std::string_view::npos);
  re2::StringPiece rest{row};
  std::string mark;
  for (int depth = 0; RE2::Consume(&rest, next_brace, &mark) && (mark == "{" || mark == "}");)
    if (depth += mark == "{" ? 1 : -1; depth == 0)
      break;
  return row.size() - rest.size();
}

std::string repeated_among(const std::vector<std::string>& names) {
  std::set<std::string_view> seen;
  for (const auto& name : names)
    if (!seen.insert(name).second)
      return name;
  return {};
}

/// Those that are not ignored.
std::vector<std::size_t> lists_in(const json_outline& found,
                                  const std::vector<columns::use>& uses) {
  auto lists = found.lists;
  std::erase_if(lists, [&](auto field) { return uses[field] == columns::use::ignored; });
  return lists;
}

class json_rows final : public row_reader {
public:
  json_rows(text_stream& in, const layout& given, const columns& names)
      : in_{in}, rows_in_{given.rows_in}, names_{names} {}

  std::optional<row> next() override {
    for (;;) {
      skip_filler(in_);
      const auto text = in_.peek();
      if (text.empty() && (in_array_ || in_wrapper_))
        in_.fail(in_.line(), "the file ends inside its array; it may have been cut short");
      if (text.empty())
        return std::nullopt;
      if (text[0] == '{') {
        if (!enter_wrapper())
          return object();
      } else if (text[0] == (in_array_ ? ']' : '[')) {
        cross_bracket();
      } else {
        return stray();
      }
    }
  }

  [[nodiscard]] std::optional<char> separator() const override { return std::nullopt; }
  [[nodiscard]] std::vector<std::string> header() const override { return {}; }

private:
  void cross_bracket() {
    in_.skip(1);
    in_array_ = !in_array_;
    if (!in_array_ && std::exchange(in_wrapper_, false))
      skip_trailer();
  }

  /// If the next object only holds the rows, goes to their array.
  bool enter_wrapper() {
    if (!rows_in_ && in_array_ && !in_wrapper_)
      has_bare_rows_ = true;
    if (in_wrapper_ || has_bare_rows_)
      return false;
    if (in_array_)
      in_.fail(in_.line(), "--rows-in names a field of an object, and this is an array");
    const auto field = field_with_rows(look_ahead(in_));
    has_bare_rows_ = !field;
    if (!field)
      return false;
    in_.skip(look_ahead(in_, field).length);
    if (!in_.peek().starts_with('['))
      in_.fail(in_.line(), "the field that --rows-in names is not an array");
    return in_wrapper_ = true;
  }

  std::optional<std::size_t> field_with_rows(const lookahead& ahead) {
    static const RE2 another{R"(^[\s,\x1E\x{FEFF}]*\{)"};
    const auto text = in_.peek(ahead.length + 64);
    const auto& names = ahead.names;
    const auto uses = names_.uses_of(names);
    const auto lists = lists_in(ahead, uses);
    if (rows_in_) {
      if (const auto found = std::ranges::find(names, *rows_in_); found != names.end())
        return found - names.begin();
      in_.fail(in_.line(), fmt::format("--rows-in: this object has no field \"{}\"", *rows_in_));
    }
    const bool is_one_of_many =
        ahead.has_stopped && RE2::PartialMatch(text.substr(ahead.length + 1), another);
    const bool is_row = names_.content_with(names).has_value();
    if (lists.empty() || (is_one_of_many && names.size() > 1) ||
        (is_row && uses[lists[0]] == columns::use::field))
      return std::nullopt;
    if (is_row)
      in_.fail(in_.line(),
               fmt::format("this object could be a row, or hold the rows in \"{0}\"; say which "
                           "with --ignore {0} or --rows-in {0}",
                           names[lists[0]]));
    if (lists.size() > 1)
      in_.fail(in_.line(), fmt::format("the rows could be in \"{}\" or in \"{}\"; say which with "
                                       "--rows-in",
                                       names[lists[0]], names[lists[1]]));
    return lists[0];
  }

  /// What follows the array in its object, such as a count.
  void skip_trailer() {
    const auto rest = look_ahead(in_, {}, R"({"":0)");
    if (!rest.has_stopped)
      in_.fail(in_.line(), "what follows the array of rows is not valid JSON; the file may have "
                           "been cut short");
    if (const auto lists = lists_in(rest, names_.uses_of(rest.names)); !rows_in_ && !lists.empty())
      in_.fail(in_.line(), fmt::format("\"{}\" could hold rows too; say with --rows-in which field "
                                       "to import",
                                       rest.names[lists[0]]));
    in_.skip(rest.length + 1);
  }

  row object() {
    row result{in_.line()};
    const auto ahead = look_ahead(in_);
    if (ahead.length > max_row_bytes)
      in_.fail(result.line, "this row is larger than 16 MiB, or lacks its closing brace");
    if (!ahead.has_stopped) {
      result.fault = "this is not valid JSON: " + ahead.error.message();
      in_.skip(length_of_invalid_row(in_.peek(ahead.length + (std::size_t{1} << 20U)), !in_array_));
      return result;
    }
    const auto text = in_.peek().substr(0, ahead.length + 1);
    result.fields = std::move(boost::json::parse(text, {}, lenient()).get_object());
    if (result.fields.size() < ahead.names.size())
      result.fault =
          fmt::format("two fields are named \"{}\"; remove one", repeated_among(ahead.names));
    in_.skip(text.size());
    return result;
  }

  row stray() {
    row result{.line = in_.line(), .fault = "a row must be a JSON object"};
    for (const std::string_view ends = in_array_ ? "\n,]" : "\n"; !in_.peek().empty();)
      if (in_.skip(1); in_.peek().substr(0, 1).find_first_of(ends) == 0)
        break;
    return result;
  }

  text_stream& in_;
  const std::optional<std::string>& rows_in_;
  const columns& names_;
  bool in_array_ = false;
  bool in_wrapper_ = false;
  /// A row has been seen outside any wrapper, so no later object is one.
  bool has_bare_rows_ = false;
};

} // namespace

std::unique_ptr<row_reader> read_json(text_stream& in, const layout& given, const columns& names) {
  return std::make_unique<json_rows>(in, given, names);
}

} // namespace curfew::importing
