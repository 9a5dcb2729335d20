#include "app/adapters/sandbox/calls.hpp"
#include "app/formats/text/printable.hpp"
#include <fmt/format.h>

namespace curfew::sandboxes {
namespace {

void add_output(v1::exec_result& result, guest::output piece) {
  const auto append = [&](std::string& kept, std::size_t most) {
    if (kept.size() + piece.bytes.size() > most)
      throw guest::violation{"a command has more output than is kept"};
    kept += piece.bytes;
  };
  if (piece.stream == guest::stream::out)
    append(result.stdout_, guest::max_output_head);
  else if (piece.stream == guest::stream::error)
    append(result.stderr_, guest::max_output_head);
  else if (piece.stream == guest::stream::out_tail)
    append(result.stdout_tail.emplace(), guest::max_output_tail);
  else
    append(result.stderr_tail.emplace(), guest::max_output_tail);
}

v1::exec_result concluded(v1::exec_result result, const guest::ending& ending) {
  result.exit_code = static_cast<std::uint8_t>(ending.exit_code);
  result.timed_out = ending.timed_out;
  result.out_of_memory = ending.out_of_memory;
  result.truncated = result.stdout_tail || result.stderr_tail || ending.lacks_output == true;
  for (auto* text : {&result.stdout_, &result.stderr_})
    *text = as_utf8(*text);
  for (auto* tail : {&result.stdout_tail, &result.stderr_tail})
    if (*tail)
      *tail = as_utf8(**tail);
  return result;
}

/// Once the guest has said that the command runs.
task<v1::reply> await_result(call_context& call, channel& running, std::size_t number) {
  call.is_under_way = true;
  running.set_timeout(std::nullopt);
  v1::exec_result result;
  while (const auto payload = co_await running.receive())
    add_output(result, guest::decode<guest::output>(*payload));
  auto ending = guest::decode<guest::ending>(co_await running.finish());
  co_await call.note(ending, number);
  co_return concluded(std::move(result), ending);
}

task<v1::reply> join_in(call_context& call, std::size_t number) {
  const auto guest = co_await call.box.guest(number);
  call.result.was_sent = true;
  channel joining{guest, call.job.call, call.box.timeout()};
  co_await joining.expect();
  co_return co_await await_result(call, joining, number);
}

} // namespace

task<v1::reply> serve(call_context& call, const guest::join&) {
  return call.search(std::bind_front(join_in, std::ref(call)));
}

task<v1::reply> serve(call_context& call, const guest::kill_commands& wanted) {
  // Without marks it only shows that the sandbox is awake.
  for (std::size_t number = 0; number < (wanted.marks.empty() ? 1 : call.box.guests()); ++number) {
    const auto guest = co_await call.box.guest(number);
    channel killing{guest, call.job.call, call.box.timeout()};
    co_await killing.finish();
  }
  co_return v1::done{};
}

task<v1::reply> serve(call_context& call, const guest::run&) {
  constexpr std::uint64_t cannot_run = 126;
  const auto sent = co_await call.open();
  auto& running = *sent;
  if (auto& input = call.job.input)
    running.send(std::move(*input), true);
  try {
    co_await running.expect();
  } catch (const problem_error& refused) {
    // As under a shell, and as any other command that cannot start.
    if (refused.problem.code != errors::limit_reached.code)
      throw;
    call.result.death = causes::failed(
        fmt::format("{}; the policy's pids is {}", refused.problem.detail, call.box.limits().pids));
    co_return v1::exec_result{cannot_run, "", "curfew: " + refused.problem.detail + '\n'};
  }
  co_return co_await await_result(call, running, call.job.user ? SIZE_MAX : 0);
}

} // namespace curfew::sandboxes
