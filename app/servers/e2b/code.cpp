// The code interpreter, which E2B has on a port of its own.

#include "app/servers/e2b/procedures.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <unicode/unistr.h>

namespace curfew::e2b {
namespace {

using boost::json::object;

object info_of(const v1::code_context& context) {
  return {{"id", context.id}, {"language", context.language}, {"cwd", context.cwd}};
}

std::string context_in(const sandbox_call& call) {
  const auto rest = call.client.path().substr(std::string_view{"/contexts/"}.size());
  return std::string{rest.substr(0, rest.find('/'))};
}

/// The SDK for JavaScript decodes each piece of a stream alone, and would break a character that
/// lies across two.
std::string in_ascii(std::string_view json) {
  std::string result;
  const auto units = icu::UnicodeString::fromUTF8(json);
  for (const std::uint16_t unit : std::span(units.getBuffer(), units.length()))
    result +=
        unit < 0x80 ? std::string(1, static_cast<char>(unit)) : fmt::format("\\u{:04x}", unit);
  return result;
}

/// The hub has checked that it is an object with a type.
std::string translated(std::string_view own_line) {
  auto line = boost::json::parse(own_line).as_object();
  auto& type = line.at("type");
  if (type == "count")
    type = "number_of_executions";
  else if (type == "end")
    type = "end_of_execution";
  else if (type == "stdout" || type == "stderr")
    line["timestamp"] = std::chrono::system_clock::now().time_since_epoch().count();
  // E2B shows a string without its quotes.
  else if (auto* text = type == "result" ? line["text"].if_string() : nullptr;
           text != nullptr && text->size() > 1 && text->front() == text->back() &&
           (text->front() == '\'' || text->front() == '"'))
    *text = std::string{text->subview(1, text->size() - 2)};
  return in_ascii(serialize(line)) + '\n';
}

task<> pass_lines(sandbox_call& call, local_socket& source) {
  std::string input;
  for (auto piece = co_await read_piece(source); !piece.empty();
       piece = co_await read_piece(source)) {
    std::string output;
    std::size_t start = 0;
    const auto known = input.size();
    input += piece;
    call.client.hold(2 * input.size());
    for (auto end = input.find('\n', known); end != std::string::npos;
         end = input.find('\n', start)) {
      output += translated(std::string_view{input}.substr(start, end - start));
      start = end + 1;
    }
    input.erase(0, start);
    if (!output.empty())
      co_await call.client.send(std::move(output));
  }
}

} // namespace

task<> execute_code(sandbox_call& call) {
  const auto given = co_await call.read(2 * v1::run_code::max_code_bytes);
  const v1::run_code wanted{call.id, given.text("/code").value_or(""), given.text("/language"),
                            given.text("/context_id"), given.map("/env_vars")};
  // A client that hangs up interrupts its cell.
  call.client.watch_closely();
  const calls::call_options streamed{.transfers = true};
  auto* const running = co_await call.service.begin_in_turn(wanted, streamed);
  std::optional<v1::problem> failure;
  try {
    if (auto* const source = co_await running->socket()) {
      call.client.open_stream(http::head_for("application/x-ndjson"));
      co_await pass_lines(call, *source);
    }
    co_await running->reply();
  } catch (const problem_error& refused) {
    // The SDKs take a stream that breaks off for a sandbox that has ended.
    if (is_about_lost_sandbox(refused.problem) ||
        (!call.client.is_streaming() && refused.problem.code == errors::not_found.code))
      throw;
    failure = refused.problem;
  }
  // Of a refusal with another status, the SDK for JavaScript would show only that.
  call.client.open_stream(http::head_for("application/x-ndjson"));
  if (failure) {
    auto last = serialize(object{{"type", "error"},
                                 {"name", failure->title},
                                 {"value", failure->detail},
                                 {"traceback", ""}});
    co_await call.client.send(std::move(last) + '\n');
  }
  call.client.finish_stream();
}

task<> create_context(sandbox_call& call) {
  const auto given = co_await call.read();
  v1::create_context wanted{call.id, given.text("/language")};
  if (const auto cwd = given.text("/cwd"))
    wanted.cwd = co_await call.resolve(*cwd);
  const auto made = co_await call.service.ask(wanted);
  call.client.respond_with(200, info_of(made));
}

task<> list_contexts(sandbox_call& call) {
  const v1::list_contexts wanted{call.id};
  const auto found = co_await call.service.ask(wanted);
  boost::json::array listed;
  for (const auto& one : found.contexts)
    listed.push_back(info_of(one));
  call.client.respond_with(200, listed);
}

task<> restart_context(sandbox_call& call) {
  const v1::restart_context wanted{call.id, context_in(call)};
  const auto restarted = co_await call.service.ask(wanted);
  call.client.respond_with(200, info_of(restarted));
}

task<> delete_context(sandbox_call& call) {
  const v1::delete_context wanted{call.id, context_in(call)};
  co_await call.service.ask(wanted);
  co_await call.answer_with_nothing();
}

} // namespace curfew::e2b
