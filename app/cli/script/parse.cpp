#include "app/cli/script/syntax.hpp"
#include "app/formats/text/durations.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/suggest.hpp"
#include "app/formats/text/trim.hpp"

#include <boost/json/parse.hpp>
#include <fmt/format.h>

#include <charconv>
#include <deque>

namespace curfew::script {
namespace {

using verb = direction::verb;
using step = decltype(statement::step);

/// What follows a direction's verb.
enum class operand { none, word, span, optional_span, signed_span };

const std::map<std::string, std::pair<verb, operand>, std::less<>> directions{
    {"advance", {verb::advance, operand::span}},
    {"client", {verb::client, operand::word}},
    {"crash", {verb::crash, operand::optional_span}},
    {"disconnect", {verb::disconnect, operand::none}},
    {"hold_queries", {verb::hold_queries, operand::none}},
    {"kill", {verb::kill, operand::word}},
    {"metrics", {verb::metrics, operand::none}},
    {"release_queries", {verb::release_queries, operand::none}},
    {"restart", {verb::restart, operand::optional_span}},
    {"resume", {verb::resume, operand::none}},
    {"shutdown", {verb::shutdown, operand::none}},
    {"stall", {verb::stall, operand::none}},
    {"step_clock", {verb::step_clock, operand::signed_span}},
};

/// Splits at blanks outside quotes and brackets, up to a word that starts with `#`.
std::deque<std::string> split(std::string_view line) {
  std::deque<std::string> words;
  for (line = trim(line); !line.empty() && line.front() != '#'; line = trim(line)) {
    std::size_t end = 0;
    int depth = 0;
    for (bool quoted = false; end < line.size(); ++end) {
      const auto c = line[end];
      if (c == '"')
        quoted = !quoted;
      else if (quoted)
        end += c == '\\' ? 1 : 0;
      else if (c == '{' || c == '[')
        ++depth;
      else if (c == '}' || c == ']')
        --depth;
      else if (depth <= 0 && (c == ' ' || c == '\t'))
        break;
    }
    line.remove_prefix(words.emplace_back(line.substr(0, end)).size());
  }
  return words;
}

/// Reads one line. Throws `input_error` without a place.
class line_parser {
public:
  line_parser(std::string_view line, bool remote)
      : line_{line}, words_{split(line)}, remote_{remote} {}

  [[nodiscard]] bool blank() const { return words_.empty(); }
  [[nodiscard]] bool ends_block() const { return words_.size() == 1 && words_.front() == "end"; }

  step parse() {
    const auto first = take("a statement");
    if (first == "config")
      return direction{.action = verb::config,
                       .argument = std::string{trim(line_.substr(first.size()))}};
    auto result = parse(first);
    if (!words_.empty())
      throw input_error{fmt::format("unexpected \"{}\"", words_.front())};
    return result;
  }

private:
  step parse(const std::string& first) {
    if (first == "expect")
      return expect();
    if (first == "await")
      return await_answer{take("the name given to send")};
    if (first == "hook")
      return hook();
    if (first == "let")
      return let();
    if (first == "repeat")
      return repeat();
    if (first == "send") {
      auto ticket = take("a name to await the answer by");
      return request(take("a request"), std::move(ticket));
    }
    if (const auto found = directions.find(first); found != directions.end())
      return direct(found->second.first, found->second.second);
    return request(first, std::nullopt);
  }

  send_request request(const std::string& name, std::optional<std::string> ticket) {
    std::vector<std::string> known{"await", "config", "expect", "hook", "let", "repeat", "send"};
    std::optional<decltype(send_request::blank)> blank;
    const auto consider = [&]<class Request>(const Request& candidate) {
      if (known.emplace_back(Request::name) == name)
        blank.emplace(candidate);
    };
    boost::mp11::mp_for_each<v1::request>(consider);
    boost::mp11::mp_for_each<v1::feed_request>(consider);
    if (!blank) {
      for (const auto& entry : directions)
        known.push_back(entry.first);
      throw input_error{fmt::format("unknown statement \"{}\"; {}", name, suggest(name, known))};
    }
    auto fields = terms();
    for (const auto& field : fields)
      if (field.relation != "=")
        throw input_error{fmt::format("a request's field is written {}=VALUE", field.name)};
    return {std::move(ticket), std::move(*blank), std::move(fields)};
  }

  expectation expect() {
    using about = expectation::about;
    if (accept("waiting"))
      return {about::waiting, take("the name given to send")};
    if (accept("no")) {
      if (accept("event"))
        return {about::no_event};
      require("notice");
      return {about::no_notice};
    }
    if (accept("error"))
      return {about::error, take("the error's code"), terms()};
    if (accept("notice"))
      return {about::notice, take("the notice's type"), terms()};
    if (accept("event"))
      return {about::event, take("the event's type"), terms()};
    if (words_.empty())
      throw input_error{"expect needs something to check, such as state=active"};
    return {.terms = terms()};
  }

  bind_variable let() {
    auto name = take("a name, as in: let s = id");
    require("=");
    return {std::move(name), take("a field of the reply")};
  }

  direction hook() {
    direction result{.action = verb::hook, .argument = take("a kind of resource")};
    if (accept("fails"))
      result.behavior = hook_behavior::fails;
    else if (accept("hangs"))
      result.behavior = hook_behavior::hangs;
    else if (!accept("succeeds"))
      throw input_error{"a hook succeeds, fails or hangs"};
    return result;
  }

  repetition repeat() {
    const auto word = take("a count");
    repetition result;
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), result.count);
    if (error != std::errc{} || end != word.data() + word.size() || result.count == 0)
      throw input_error{fmt::format("\"{}\" is not a count of 1 or more", word)};
    if (accept("as"))
      result.counter = take("a name for the counter");
    return result;
  }

  direction direct(verb action, operand wanted) {
    if (wanted == operand::word)
      return {.action = action, .argument = take("a name")};
    if (wanted == operand::none || (wanted == operand::optional_span && words_.empty()))
      return {action};
    auto text = fmt::to_string(fmt::join(std::exchange(words_, {}), " "));
    if (action == verb::advance && text.find('$') != std::string::npos)
      return {.action = action, .argument = text};
    const bool back = wanted == operand::signed_span && text.starts_with('-');
    if (back || text.starts_with('+'))
      text.erase(0, 1);
    const auto span = parse_duration(text);
    if (!span)
      throw input_error{fmt::format("\"{}\" is not a duration such as 250ms or 1h30m", text)};
    return {action, back ? -*span : *span};
  }

  std::vector<term> terms() {
    std::vector<term> result;
    for (const auto& word : std::exchange(words_, {})) {
      const auto start = word.find_first_of("=!<>~");
      if (start == 0 || start == std::string::npos ||
          (word[start] == '!' && word[start + 1] != '='))
        throw input_error{fmt::format("\"{}\" is not NAME=VALUE; use no blanks around =", word)};
      const std::size_t length = word[start] != '=' && word[start + 1] == '=' ? 2 : 1;
      const auto& added = result.emplace_back(
          term{word.substr(0, start), word.substr(start, length), word.substr(start + length)});
      boost::json::error_code error;
      if (is_json(added.value) && (boost::json::parse(added.value, error), error))
        throw input_error{fmt::format("{} is not valid JSON: {}", added.name, error.message())};
      if (remote_ && added.value.starts_with('@') &&
          (parse_duration(added.value.substr(1)) || added.value.starts_with("@$")))
        throw input_error{
            fmt::format("{} is an instant on the virtual clock, so it works only without --connect",
                        added.value)};
    }
    return result;
  }

  std::string take(std::string_view what) {
    if (words_.empty())
      throw input_error{fmt::format("this line lacks {}", what)};
    auto word = std::move(words_.front());
    words_.pop_front();
    return word;
  }

  bool accept(std::string_view word) {
    if (words_.empty() || words_.front() != word)
      return false;
    words_.pop_front();
    return true;
  }

  void require(std::string_view word) {
    if (!accept(word))
      throw input_error{fmt::format("this line lacks the word \"{}\"", word)};
  }

  std::string_view line_;
  std::deque<std::string> words_;
  bool remote_;
};

/// Puts statements into the innermost `repeat` that is open.
class program_builder {
public:
  explicit program_builder(bool remote) : remote_{remote} {}

  void add(std::size_t number, std::string_view line) {
    line_parser parser{line, remote_};
    if (parser.blank())
      return;
    if (parser.ends_block())
      return close_block();
    statement next{number, std::string{line}, parser.parse()};
    if (const auto* order = std::get_if<direction>(&next.step);
        remote_ && order != nullptr && order->needs_own_service())
      throw input_error{"this statement works only in process, without --connect"};
    (std::holds_alternative<repetition>(next.step) ? open_ : current()).push_back(std::move(next));
  }

  [[nodiscard]] const statement* unclosed() const {
    return open_.empty() ? nullptr : &open_.back();
  }

  std::vector<statement> finish() { return std::move(top_); }

private:
  std::vector<statement>& current() {
    return open_.empty() ? top_ : std::get<repetition>(open_.back().step).body;
  }

  void close_block() {
    if (open_.empty())
      throw input_error{"this end has no repeat"};
    auto block = std::move(open_.back());
    open_.pop_back();
    current().push_back(std::move(block));
  }

  bool remote_;
  std::vector<statement> top_;
  std::vector<statement> open_;
};

} // namespace

program parse(std::string file, std::string_view text, bool remote) {
  program_builder builder{remote};
  for (std::size_t number = 1; !text.empty(); ++number) {
    const auto line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    try {
      builder.add(number, trim(line));
    } catch (const input_error& error) {
      throw input_error{fmt::format("{}:{}: {}", file, number, error.what())};
    }
  }
  if (const auto* block = builder.unclosed())
    throw input_error{fmt::format("{}:{}: this repeat has no end", file, block->line)};
  return {std::move(file), builder.finish()};
}

} // namespace curfew::script
