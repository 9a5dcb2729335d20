#include "app/cli/templates/dockerfile.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"
#include "app/formats/text/text_stream.hpp"

#include <boost/algorithm/string.hpp>
#include <boost/json.hpp>
#include <fmt/ranges.h>
#include <re2/re2.h>

#include <sstream>

namespace curfew::cli {
namespace {

constexpr std::array<std::string_view, 8> keywords{"FROM",    "RUN",  "COPY", "ENV",
                                                   "WORKDIR", "USER", "ARG",  "CMD"};

/// Goes through a text once. A variable's value is never split or expanded again.
class word_scanner {
public:
  word_scanner(const instruction& owner, std::string_view text, const v1::string_map& variables)
      : owner_{owner}, rest_{text}, variables_{variables} {}

  [[nodiscard]] bool skip_blanks() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t"), rest_.size()));
    return !rest_.empty();
  }

  /// Up to one of the `ends` that is not quoted.
  std::string word(std::string_view ends) {
    std::string found;
    while (!rest_.empty() && ends.find(rest_.front()) == std::string_view::npos)
      if (const auto next = take(); next == '\'' || next == '"')
        found += quoted(next);
      else if (next == '$')
        found += variable();
      else
        found += next == '\\' && !rest_.empty() ? take() : next;
    return found;
  }

private:
  char take() {
    const auto next = rest_.front();
    rest_.remove_prefix(1);
    return next;
  }

  bool skip(std::string_view expected) {
    const bool is_there = rest_.starts_with(expected);
    rest_.remove_prefix(is_there ? expected.size() : 0);
    return is_there;
  }

  std::string quoted(char quote) {
    std::string found;
    while (!skip({&quote, 1})) {
      if (rest_.empty())
        owner_.fail("a quote is not closed");
      const auto next = take();
      const bool escapes = next == '\\' && rest_.find_first_of("\"$\\") == 0;
      if (quote == '"' && next == '$')
        found += variable();
      else
        found += quote == '"' && escapes ? take() : next;
    }
    return found;
  }

  std::string variable() {
    const bool has_braces = skip("{");
    std::string name;
    while (!rest_.empty() &&
           (std::isalnum(static_cast<unsigned char>(rest_.front())) != 0 || rest_.front() == '_'))
      name += take();
    const auto found = variables_.find(name);
    auto value = found != variables_.end() ? found->second : "";
    if (!has_braces)
      return name.empty() ? "$" : value;
    if (++depth_ > max_depth)
      owner_.fail(fmt::format("variables are nested more than {} deep", max_depth));
    const bool is_set = skip(":") ? !value.empty() : found != variables_.end();
    if (skip("-")) {
      const auto otherwise = word("}");
      value = is_set ? value : otherwise;
    } else if (skip("+")) {
      const auto instead = word("}");
      value = is_set ? instead : "";
    }
    if (name.empty() || !skip("}"))
      owner_.fail("a variable must be $NAME, ${NAME}, ${NAME:-word} or ${NAME:+word}");
    --depth_;
    return value;
  }

  static constexpr int max_depth = 32;

  const instruction& owner_;
  std::string_view rest_;
  const v1::string_map& variables_;
  int depth_ = 0;
};

instruction parse_instruction(std::string place, const std::string& line) {
  instruction found{std::move(place)};
  re2::StringPiece rest{line};
  RE2::Consume(&rest, R"(\s*(\S+)\s*)", &found.keyword);
  boost::to_upper(found.keyword);
  if (std::ranges::count(keywords, found.keyword) == 0)
    found.fail(fmt::format("{} is not supported; a template takes {}", found.keyword,
                           fmt::join(keywords, ", ")));
  for (std::string name, value; RE2::Consume(&rest, R"(--([\w-]*)=?(\S*)\s*)", &name, &value);) {
    if (found.keyword != "COPY" || (name != "chown" && name != "chmod"))
      found.fail(fmt::format("{} --{} is not supported", found.keyword, name));
    found.flags[name] = value;
  }
  found.text = boost::trim_copy(std::string{rest});
  if (found.text.empty())
    found.fail(found.keyword + " needs an argument");
  constexpr const char* here_document = R"(^(([^'"\\]|\\.|'[^']*'|"(\\.|[^"\\])*")*\s)?)"
                                        R"(\d*<<-?['"]?[A-Za-z_]\w*['"]?(\s|$))";
  if ((found.keyword == "RUN" || found.keyword == "COPY") && !found.as_list() &&
      RE2::PartialMatch(found.text, here_document))
    found.fail("a here-document is not supported; COPY a file instead");
  if (found.keyword != "RUN" && found.keyword != "CMD" && !found.as_list())
    static_cast<void>(found.words({}));
  return found;
}

} // namespace

void instruction::fail(std::string_view cause) const {
  throw input_error{printable(fmt::format("{}: {}", place, cause))};
}

std::vector<std::string> instruction::words(const v1::string_map& variables) const {
  std::vector<std::string> all;
  for (word_scanner scanner{*this, text, variables}; scanner.skip_blanks();)
    all.push_back(scanner.word(" \t"));
  return all;
}

std::string instruction::expand(std::string_view piece, const v1::string_map& variables) const {
  return word_scanner{*this, piece, variables}.word("");
}

std::optional<std::vector<std::string>> instruction::as_list() const {
  boost::json::error_code not_json;
  const auto list =
      boost::json::try_value_to<std::vector<std::string>>(boost::json::parse(text, not_json));
  return list ? std::optional{*list} : std::nullopt;
}

std::vector<std::string> instruction::command() const {
  return as_list().value_or(std::vector<std::string>{"/bin/sh", "-c", text});
}

std::vector<std::pair<std::string, std::optional<std::string>>>
instruction::assignments(const v1::string_map& variables) const {
  if (std::string name, value;
      keyword == "ENV" && RE2::FullMatch(text, R"(([^\s=]+)\s+(.*))", &name, &value))
    return {{name, expand(value, variables)}};
  std::vector<std::pair<std::string, std::optional<std::string>>> all;
  for (const auto& word : words(variables)) {
    const auto equals = word.find('=');
    if (equals == 0 || (equals == std::string::npos && keyword == "ENV"))
      fail(fmt::format(R"("{}" is not NAME=VALUE)", word));
    all.emplace_back(word.substr(0, equals), equals != std::string::npos
                                                 ? std::optional{word.substr(equals + 1)}
                                                 : std::nullopt);
  }
  return all;
}

std::vector<instruction> read_dockerfile(const std::filesystem::path& file) {
  std::istringstream lines{read_text_file(file)};
  std::vector<instruction> all;
  instruction pending;
  std::size_t number = 0;
  for (std::string line; std::getline(lines, line);) {
    ++number;
    if (pending.text.empty())
      pending.place = fmt::format("{}, line {}", file.string(), number);
    if (all.empty() && RE2::FullMatch(line, R"((?i)\s*#\s*escape\s*=\s*`\s*)"))
      pending.fail("another escape character is not supported");
    if (RE2::FullMatch(line, R"(\s*(#.*)?)"))
      continue;
    const bool goes_on = RE2::Replace(&line, R"((^|[^\\])\\\s*$)", R"(\1)");
    if (pending.text += line; !goes_on)
      all.push_back(parse_instruction(pending.place, std::exchange(pending.text, {})));
  }
  if (!boost::trim_copy(pending.text).empty())
    all.push_back(parse_instruction(pending.place, pending.text));
  bool has_base = false;
  for (const auto& one : all)
    if (one.keyword == "FROM" && std::exchange(has_base, true))
      one.fail("a second FROM is not supported; a template has one stage");
    else if (!has_base && one.keyword != "ARG")
      one.fail("FROM must come first");
  if (!has_base)
    instruction{file}.fail("there is no FROM");
  return all;
}

} // namespace curfew::cli
