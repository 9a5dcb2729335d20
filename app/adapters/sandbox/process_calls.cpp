#include "app/adapters/sandbox/calls.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/base64.hpp"
#include "messages/utf8.hpp"

namespace curfew::sandboxes {
namespace {

/// With a separator behind each.
std::size_t bytes_in(const std::vector<std::string>& words) {
  std::size_t bytes = 0;
  for (const auto& word : words)
    bytes += word.size() + 1;
  return bytes;
}

v1::process process_in(guest::process_status status) {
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

v1::process process_in(const std::string& payload) {
  return process_in(guest::decode<guest::process_status>(payload));
}

task<v1::reply> watch_in(call_context& call, guest::await_exit wanted, std::size_t number) {
  const auto guest = co_await call.box.guest(number);
  wanted.id.front() = static_cast<char>('0' + number);
  call.result.was_sent = true;
  channel waiting{guest, wanted, call.box.timeout(), wanted.wait};
  auto status = guest::decode<guest::process_status>(co_await waiting.finish());
  if (status.ending)
    co_await call.note(*status.ending, number);
  co_return process_in(std::move(status));
}

/// Of all guests but one.
task<std::vector<v1::process>> processes_of(call_context& call, std::size_t except) {
  constexpr std::size_t most_bytes = std::size_t{16} << 20U;
  std::vector<v1::process> found;
  std::size_t bytes = 0;
  for (std::size_t number = 0; number < call.box.guests(); ++number) {
    if (number == except)
      continue;
    const auto guest = co_await call.box.guest(number);
    channel listing{guest, guest::list_processes{}, call.box.timeout()};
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

} // namespace

task<v1::reply> serve(call_context& call, guest::start& wanted) {
  const auto number = co_await call.guest_number();
  const auto guest = co_await call.box.guest(number);
  const auto others = co_await processes_of(call, number);
  wanted.command.mark.front() = static_cast<char>('0' + number);
  wanted.running_elsewhere = std::ranges::count(others, "running", &v1::process::state);
  call.result.was_sent = true;
  channel starting{guest, call.job.call, call.box.timeout()};
  co_return process_in(co_await starting.finish());
}

task<v1::reply> serve(call_context& call, const guest::list_processes&) {
  auto found = co_await processes_of(call, SIZE_MAX);
  std::ranges::stable_sort(found, {}, &v1::process::started_at);
  co_return v1::process_list{std::move(found)};
}

task<v1::reply> serve(call_context& call, const guest::await_exit& wanted) {
  if (call.job.is_watch)
    co_return co_await call.search(std::bind_front(watch_in, std::ref(call), wanted));
  const auto waiting = co_await call.open(wanted.wait);
  co_return process_in(co_await waiting->finish());
}

task<v1::reply> serve(call_context& call, const guest::read_output& wanted) {
  const auto sent = co_await call.open(wanted.wait);
  auto& reading = *sent;
  v1::output_page page;
  std::size_t bytes = 0;
  std::size_t cost = 0;
  while (const auto payload = co_await reading.receive()) {
    const auto piece = guest::decode<guest::output>(*payload);
    bytes += piece.bytes.size();
    cost += guest::window::cost_of(piece.bytes);
    if (cost > 2 * guest::max_process_output)
      throw guest::violation{"a process has more output than is kept"};
    page.chunks.push_back({name_of(piece.stream), to_base64(piece.bytes)});
    if (const auto carried = unfinished_character(piece.carried); !carried.empty())
      page.chunks.back().carried = to_base64(carried);
  }
  const auto span = guest::decode<guest::output_span>(co_await reading.finish());
  if (span.start < wanted.after || span.start > std::uint64_t{1} << 53U)
    throw guest::violation{"output starts at the wrong place"};
  page.next = span.start + bytes;
  page.dropped_bytes = span.start - wanted.after;
  page.exited = span.is_last;
  co_return page;
}

task<v1::reply> serve(call_context& call, guest::write_input& wanted) {
  wanted.timeout = std::chrono::ceil<v1::milliseconds>(call.box.timeout());
  const auto writing = co_await call.open(wanted.timeout);
  auto& content = call.job.input.value();
  // The guest knows whether a slow process is still reading.
  if (content.size() > guest::piece_size)
    writing->set_timeout(call.job.timeout.value_or(wanted.timeout) + 2 * wanted.timeout);
  writing->send(std::move(content), true);
  co_await writing->finish();
  co_return v1::done{};
}

} // namespace curfew::sandboxes
