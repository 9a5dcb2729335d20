#include "app/cli/import/formats.hpp"
#include "app/cli/import/object_scanner.hpp"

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

boost::json::value parse_leniently(std::string_view text, boost::json::error_code& error) {
  boost::json::parse_options lenient;
  lenient.allow_comments = lenient.allow_trailing_commas = true;
  return boost::json::parse(text, error, {}, lenient);
}

/// Looks ahead to the end of an object, but at no more than a row can hold. In JSON Lines, a row
/// that lacks its end must not swallow the next.
void scan(text_stream& in, object_scanner& scanner, bool up_to_next_row = false) {
  auto text = in.peek();
  for (bool whole = false; !whole && scanner.length() <= max_row_bytes;) {
    const auto length = scanner.length();
    if (length + 1 >= text.size())
      text = in.peek(length + 2);
    if (length == text.size() || (up_to_next_row && text.substr(length).starts_with("\n{")))
      return;
    whole = scanner.ends_with(text[length]);
  }
}

/// The names of the fields that a scanner has found in the text.
std::vector<std::string> names_in(std::string_view text, const object_scanner& scanner) {
  static const RE2 quoted{R"(^("(?:[^"\\]|\\.)*"))"};
  std::vector<std::string> names;
  for (const auto [start, end] : scanner.members()) {
    std::string written;
    boost::json::error_code error;
    RE2::PartialMatch(text.substr(start, end - start), quoted, &written);
    const auto name = boost::json::parse(written, error);
    names.emplace_back(error ? std::string_view{written} : name.get_string());
  }
  return names;
}

std::string repeated_among(const std::vector<std::string>& names) {
  std::set<std::string_view> seen;
  for (const auto& name : names)
    if (!seen.insert(name).second)
      return name;
  return {};
}

/// An object that may hold the rows in one of its fields, as far as it has been scanned.
struct outline {
  outline(std::string_view text, const object_scanner& scanner, const columns& known)
      : names{names_in(text, scanner)}, uses{known.uses_of(names)} {
    static const std::string gap = R"((?:\s|//[^\n]*\n|/\*(?s:.*?)\*/)*)";
    static const RE2 objects{'^' + gap + R"(\[)" + gap + R"(\{)"};
    for (std::size_t i = 0; i < names.size(); ++i)
      if (uses[i] != columns::use::ignored &&
          RE2::PartialMatch(text.substr(scanner.members()[i].value, 1024), objects))
        lists.push_back(i);
  }

  std::vector<std::string> names;
  std::vector<columns::use> uses;
  /// The fields that hold an array of objects, and are not ignored.
  std::vector<std::size_t> lists;
};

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
    object_scanner scanner;
    scan(in_, scanner);
    const auto field = field_with_rows(scanner);
    has_bare_rows_ = !field;
    if (!field)
      return false;
    in_.skip(scanner.members()[*field].value);
    skip_filler(in_);
    if (!in_.peek().starts_with('['))
      in_.fail(in_.line(), "the field that --rows-in names is not an array");
    return in_wrapper_ = true;
  }

  std::optional<std::size_t> field_with_rows(const object_scanner& scanner) {
    static const RE2 another{R"(^[\s,\x1E\x{FEFF}]*\{)"};
    const auto text = in_.peek(scanner.length() + 64);
    const auto [names, uses, lists] = outline{text, scanner, names_};
    if (rows_in_) {
      if (const auto found = std::ranges::find(names, *rows_in_); found != names.end())
        return found - names.begin();
      in_.check_encoding_up_to(scanner.length());
      in_.fail(in_.line(), fmt::format("--rows-in: this object has no field \"{}\"", *rows_in_));
    }
    const bool is_one_of_many =
        scanner.is_closed() && RE2::PartialMatch(text.substr(scanner.length()), another);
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
    // What cannot be decoded could hold the id that makes a row of it.
    if (!scanner.is_closed())
      in_.check_encoding_up_to(scanner.length());
    return lists[0];
  }

  /// What follows the array in its object, such as a count.
  void skip_trailer() {
    object_scanner scanner{1};
    scan(in_, scanner);
    if (!scanner.is_closed())
      in_.check_encoding_up_to(scanner.length());
    const auto text = in_.peek().substr(0, scanner.length());
    boost::json::error_code error;
    if (parse_leniently("{\"\":0" + std::string{text}, error); error)
      in_.fail(in_.line(), "what follows the array of rows is not valid JSON; the file may have "
                           "been cut short");
    if (const outline rest{text, scanner, names_}; !rows_in_ && !rest.lists.empty())
      in_.fail(in_.line(), fmt::format("\"{}\" could hold rows too; say with --rows-in which field "
                                       "to import",
                                       rest.names[rest.lists[0]]));
    in_.skip(text.size());
  }

  row object() {
    row result{in_.line()};
    object_scanner scanner;
    scan(in_, scanner, !in_array_);
    if (scanner.length() > max_row_bytes)
      in_.fail(result.line, "this row is larger than 16 MiB, or lacks its closing brace");
    if (!scanner.is_closed())
      in_.check_encoding_up_to(scanner.length());
    const auto text = in_.peek().substr(0, scanner.length());
    boost::json::error_code error;
    if (auto parsed = parse_leniently(text, error); error)
      result.fault = "this is not valid JSON: " + error.message();
    else if (parsed.get_object().size() < scanner.members().size())
      result.fault = fmt::format("two fields are named \"{}\"; remove one",
                                 repeated_among(names_in(text, scanner)));
    else
      result.fields = std::move(parsed.get_object());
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
