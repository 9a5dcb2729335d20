#include "app/adapters/sandbox/calls.hpp"
#include "app/formats/text/printable.hpp"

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
  result.truncated = result.stdout_tail || result.stderr_tail;
  for (auto* text : {&result.stdout_, &result.stderr_})
    *text = as_utf8(*text);
  for (auto* tail : {&result.stdout_tail, &result.stderr_tail})
    if (*tail)
      *tail = as_utf8(**tail);
  return result;
}

} // namespace

task<v1::reply> serve(call_context& call, v1::exec& request) {
  constexpr std::uint64_t cannot_run = 126;
  const auto& timeout = call.job.timeout;
  const auto guest = co_await call.guest_of(request.user);
  guest::run wanted{{request.command, request.cwd, call.with_session_env(request.env), std::nullopt,
                     call.job.operation.value().text()},
                    request.stdin_.has_value()};
  if (timeout)
    wanted.command.timeout = std::chrono::ceil<v1::milliseconds>(*timeout);
  channel running{guest, wanted, call.box.patience()};
  if (request.stdin_)
    running.send(std::move(*request.stdin_), true);
  try {
    co_await running.expect();
  } catch (const refusal& refused) {
    // As under a shell, and as any other command that cannot start.
    if (refused.problem.code != errors::limit_reached.code)
      throw;
    co_return v1::exec_result{cannot_run, "", "curfew: " + refused.problem.detail + '\n'};
  }
  call.is_under_way = true;
  running.set_patience(std::nullopt);
  v1::exec_result result;
  while (const auto payload = co_await running.receive())
    add_output(result, guest::decode<guest::output>(*payload));
  const auto answer = co_await running.finish();
  co_return concluded(std::move(result), guest::decode<guest::ending>(answer));
}

} // namespace curfew::sandboxes
