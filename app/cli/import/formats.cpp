#include "app/cli/import/formats.hpp"

#include <re2/re2.h>

namespace curfew::importing {

std::unique_ptr<row_reader> read_rows(text_stream& in, const layout& given, const columns& names) {
  static const RE2 bracket{R"((?s)^(?:\s|\x1E|//[^\n]*|/\*.*?\*/)*[\[{])"};
  // A table without a header may well start with a bracket.
  static const RE2 object{R"(^[\s\[\x1E]*\{\s*"[^"]*"\s*:)"};
  const auto start = in.peek(1024);
  if (start.empty())
    in.fail(1, "there is nothing in it");
  const bool is_json =
      !given.separator && RE2::PartialMatch(start, given.header.empty() ? bracket : object);
  if (is_json && !given.header.empty())
    in.fail(1, "this is JSON, which names its own fields; leave --columns out, or give --separator "
               "if it is a table");
  if (!is_json && given.rows_in)
    in.fail(1, "this is not JSON; leave --rows-in out");
  return is_json ? read_json(in, given, names) : read_csv(in, given, names);
}

} // namespace curfew::importing
