// The first digit of a process's id is the number of the guest that has it.

#include "app/adapters/sandbox/calls.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/unix_signals.hpp"
#include "messages/utf8.hpp"
#include "store/io/base64.hpp"

namespace curfew::sandboxes {
namespace {

task<std::shared_ptr<link>> guest_with(call_context& call, const std::string& process_id) {
  if (!operation_id::parse(process_id))
    throw refusal{errors::not_found("a process's id is 32 hex digits; this is not one")};
  co_return co_await call.box.guest(process_id.front() - '0', call.job.limits);
}

/// With a separator behind each.
std::size_t bytes_in(const std::vector<std::string>& words) {
  std::size_t bytes = 0;
  for (const auto& word : words)
    bytes += word.size() + 1;
  return bytes;
}

v1::process process_in(const std::string& payload) {
  auto status = guest::decode<guest::process_status>(payload);
  if (!operation_id::parse(status.id))
    throw guest::violation{"a process has a malformed id"};
  if (bytes_in(status.command) > guest::max_command_shown + 1)
    throw guest::violation{"a process's command is too long"};
  for (auto& word : status.command)
    word = as_utf8(word);
  v1::process result{.id = std::move(status.id),
                     .command = std::move(status.command),
                     .state = status.ending ? "exited" : "running",
                     .started_at = plausible(status.started_at),
                     .pid = static_cast<std::uint32_t>(status.pid)};
  if (const auto& ending = status.ending) {
    result.exit_code = static_cast<std::uint8_t>(ending->exit_code);
    result.timed_out = ending->timed_out;
    result.out_of_memory = ending->out_of_memory;
  }
  return result;
}

/// Of all guests but one.
task<std::vector<v1::process>> processes_of(call_context& call, std::size_t except) {
  constexpr std::size_t most_bytes = std::size_t{16} << 20U;
  std::vector<v1::process> found;
  std::size_t bytes = 0;
  for (std::size_t number = 0; number < call.box.guests(); ++number) {
    if (number == except)
      continue;
    const auto guest = co_await call.box.guest(number, call.job.limits);
    channel listing{guest, guest::list_processes{}, call.box.patience()};
    while (const auto payload = co_await listing.receive()) {
      const auto& command = found.emplace_back(process_in(*payload)).command;
      bytes += sizeof(v1::process) + command.size() * sizeof(std::string) + bytes_in(command);
      if (bytes > most_bytes)
        throw guest::violation{"a list of processes is too long"};
    }
  }
  co_return found;
}

std::string name_of(guest::stream source) {
  if (source == guest::stream::terminal)
    return "pty";
  return source == guest::stream::error ? "stderr" : "stdout";
}

task<v1::reply> tell_process(call_context& call, const std::string& id, const guest::call& wanted) {
  const auto guest = co_await guest_with(call, id);
  channel telling{guest, wanted, call.box.patience()};
  co_await telling.finish();
  co_return v1::done{};
}

} // namespace

/// An answer from the guest shows that it is awake.
task<v1::reply> serve(call_context& call, const v1::resume_sandbox&) {
  const auto guest = co_await call.box.guest(0, call.job.limits);
  channel asking{guest, guest::kill_commands{}, call.box.patience()};
  co_await asking.finish();
  co_return v1::done{};
}

task<v1::reply> serve(call_context& call, const v1::start_process& request) {
  const auto number = co_await call.box.number_of(request.user, call.job.limits);
  const auto guest = co_await call.box.guest(number, call.job.limits);
  const auto others = co_await processes_of(call, number);
  auto id = call.job.operation.value().text();
  id.front() = static_cast<char>('0' + number);
  const guest::start wanted{.command = {request.command, request.cwd,
                                        call.with_session_env(request.env), request.timeout_ms, id},
                            .keeps_input = request.stdin_ == true,
                            .terminal = request.pty,
                            .nonce = request.nonce,
                            .reader_timeout = request.reader_timeout_ms,
                            .max_processes = call.job.limits.max_processes,
                            .running_elsewhere = static_cast<std::uint64_t>(
                                std::ranges::count(others, "running", &v1::process::state))};
  channel starting{guest, wanted, call.box.patience()};
  co_return process_in(co_await starting.finish());
}

task<v1::reply> serve(call_context& call, const v1::list_processes&) {
  auto found = co_await processes_of(call, SIZE_MAX);
  std::ranges::stable_sort(found, {}, &v1::process::started_at);
  co_return v1::process_list{std::move(found)};
}

task<v1::reply> serve(call_context& call, const v1::get_process& request) {
  const auto guest = co_await guest_with(call, request.process_id);
  const auto wait = request.wait_ms.value_or(v1::milliseconds{});
  channel waiting{guest, guest::await_exit{request.process_id, wait}, call.box.patience(), wait};
  co_return process_in(co_await waiting.finish());
}

task<v1::reply> serve(call_context& call, const v1::read_output& request) {
  const auto guest = co_await guest_with(call, request.process_id);
  const guest::read_output wanted{request.process_id, request.after.value_or(0),
                                  request.wait_ms.value_or(v1::milliseconds{})};
  channel reading{guest, wanted, call.box.patience(), wanted.wait};
  v1::output_page page;
  std::size_t bytes = 0;
  std::size_t cost = 0;
  while (const auto payload = co_await reading.receive()) {
    const auto piece = guest::decode<guest::output>(*payload);
    bytes += piece.bytes.size();
    cost += guest::window::cost_of(piece.bytes);
    if (cost > 2 * guest::max_process_output)
      throw guest::violation{"a process has more output than is kept"};
    page.chunks.push_back({name_of(piece.stream), store::to_base64(piece.bytes)});
    if (const auto carried = unfinished_character(piece.carried); !carried.empty())
      page.chunks.back().carried = store::to_base64(carried);
  }
  const auto span = guest::decode<guest::output_span>(co_await reading.finish());
  if (span.start < wanted.after || span.start > std::uint64_t{1} << 53U)
    throw guest::violation{"output starts at the wrong place"};
  page.next = span.start + bytes;
  page.dropped_bytes = span.start - wanted.after;
  page.exited = span.is_last;
  co_return page;
}

task<v1::reply> serve(call_context& call, v1::write_input& request) {
  const auto guest = co_await guest_with(call, request.process_id);
  const auto patience = std::chrono::ceil<v1::milliseconds>(call.box.patience());
  channel writing{guest, guest::write_input{request.process_id, request.close == true, patience},
                  call.box.patience(), patience};
  // The guest knows whether a slow process is still reading.
  if (request.content.size() > guest::piece_size)
    writing.set_patience(call.job.timeout.value_or(patience) + 2 * patience);
  writing.send(std::move(request.content), true);
  co_await writing.finish();
  co_return v1::done{};
}

task<v1::reply> serve(call_context& call, const v1::signal_process& request) {
  const guest::call wanted{
      guest::send_signal{request.process_id, unix_signal_number(request.signal).value()}};
  co_return co_await tell_process(call, request.process_id, wanted);
}

task<v1::reply> serve(call_context& call, const v1::resize_terminal& request) {
  const guest::call wanted{guest::resize{request.process_id, {request.cols, request.rows}}};
  co_return co_await tell_process(call, request.process_id, wanted);
}

} // namespace curfew::sandboxes
