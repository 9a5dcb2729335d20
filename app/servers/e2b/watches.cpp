// A directory is watched by a process in the sandbox, whose output is its changes.

#include "app/formats/text/printable.hpp"
#include "app/servers/e2b/procedures.hpp"
#include "messages/guest/watching.hpp"
#include "store/io/base64.hpp"

#include <boost/json/serialize.hpp>

namespace curfew::e2b {
namespace {

using boost::json::object;

/// Of those that are polled, in all sandboxes.
constexpr std::size_t max_watchers = 100'000;
constexpr std::size_t max_events_at_once = 4096;

struct changes {
  std::vector<object> events;
  /// Behind the last whole record.
  std::uint64_t next = 0;
  bool has_ended = false;
};

changes changes_in(const v1::output_page& page) {
  using guest::change;
  static const std::map<change, std::string_view> types{
      {change::created, "EVENT_TYPE_CREATE"},   {change::written, "EVENT_TYPE_WRITE"},
      {change::removed, "EVENT_TYPE_REMOVE"},   {change::moved_away, "EVENT_TYPE_RENAME"},
      {change::attributes, "EVENT_TYPE_CHMOD"},
  };
  if (page.dropped_bytes > 0)
    throw refusal{errors::limit_reached("changes were lost, since they were not read in time")};
  std::string records;
  for (const auto& chunk : page.chunks) {
    const auto bytes = store::from_base64(chunk.data).value_or("");
    if (chunk.stream == "stderr")
      throw refusal{errors::sandbox_failed(printable(bytes))};
    records += bytes;
  }
  changes found{.has_ended = page.exited};
  std::string_view rest = records;
  for (auto end = rest.find('\0'); end != std::string_view::npos; end = rest.find('\0')) {
    if (found.events.size() == max_events_at_once) {
      found.has_ended = false;
      break;
    }
    if (const auto type = types.find(change{rest.front()}); type != types.end())
      found.events.push_back({{"name", as_utf8(rest.substr(1, end - 1))}, {"type", type->second}});
    rest.remove_prefix(end + 1);
  }
  found.next = page.next - rest.size();
  return found;
}

object wrapped(std::string_view kind, boost::json::value details = object{}) {
  object message;
  message[kind] = std::move(details);
  return message;
}

task<changes> read_changes(sandbox_call& call, const std::string& watcher, std::uint64_t after,
                           v1::milliseconds wait) {
  const v1::read_output wanted{call.id, watcher, after, wait};
  const auto page = co_await call.service.ask(wanted);
  auto found = changes_in(page);
  // A record is written at once, so only a program that poses as the watcher leaves part of one.
  if (found.next == after && !page.chunks.empty())
    throw refusal{errors::sandbox_failed("the watcher's output is malformed")};
  co_return found;
}

task<> kill_watcher(sandbox_call& call, const std::string& watcher) {
  const v1::signal_process wanted{call.id, watcher, "KILL"};
  co_await call.service.ask(wanted);
}

/// Nobody reads those that an earlier server has started, yet they count as processes.
task<> kill_abandoned_watchers(sandbox_call& call) {
  const v1::list_processes wanted{call.id};
  const auto listed = co_await call.service.ask(wanted);
  for (const auto& one : listed.processes)
    if (one.state == "running" && guest::is_watch_for_other(one.command, call.shared.run))
      co_await kill_watcher(call, one.id);
}

/// Returns the id of its process.
task<std::string> start_watcher(sandbox_call& call, std::optional<v1::milliseconds> timeout) {
  const auto given = co_await call.read();
  const auto path = co_await call.require_directory(given.text("/path").value_or(""));
  co_await kill_abandoned_watchers(call);
  const v1::start_process wanted{
      .session_id = call.id,
      .command = guest::watch_command(path, given.flag("/recursive") == true, call.shared.run),
      .user = call.user,
      .timeout_ms = timeout};
  const auto started = co_await call.service.ask(wanted);
  co_return started.id;
}

task<> stream_changes(sandbox_call& call, const std::string& watcher) {
  call.yield_to_pauses(/*cleans_up=*/true);
  for (changes found; !found.has_ended;) {
    const bool is_first = found.next == 0;
    found = co_await read_changes(call, watcher, found.next, keepalive_interval);
    std::vector<object> messages;
    if (is_first || found.events.empty())
      messages.push_back(wrapped(is_first ? "start" : "keepalive"));
    for (auto& event : found.events)
      messages.push_back(wrapped("filesystem", std::move(event)));
    co_await call.answer_each(messages);
  }
  const v1::get_process wanted{call.id, watcher};
  if (const auto ended = co_await call.service.ask(wanted); ended.timed_out)
    throw refusal{deadline_exceeded("the watch has reached its timeout")};
}

/// An access token stands for one sandbox and one caller, so nobody finds another's watcher.
std::string key_of(const sandbox_call& call, const std::string& watcher) {
  return std::string{call.client.header("X-Access-Token")} + watcher;
}

std::uint64_t& cursor_of(sandbox_call& call, const std::string& watcher) {
  const auto found = call.shared.watchers.find(key_of(call, watcher));
  if (found == call.shared.watchers.end())
    throw refusal{errors::not_found("there is no such watcher, or Curfew has restarted since")};
  found->second.polled_at = steady::now();
  return found->second.cursor;
}

} // namespace

task<> watch_directory(sandbox_call& call) {
  const auto watcher = co_await start_watcher(call, call.timeout());
  std::exception_ptr failure;
  try {
    co_await stream_changes(call, watcher);
    co_return;
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  co_await kill_watcher(call, watcher);
  std::rethrow_exception(failure);
}

task<> create_watcher(sandbox_call& call) {
  const auto watcher = co_await start_watcher(call, std::nullopt);
  co_await read_changes(call, watcher, 0, keepalive_interval);
  auto& all = call.shared.watchers;
  if (all.size() == max_watchers)
    all.erase(
        std::ranges::min_element(all, {}, [](const auto& one) { return one.second.polled_at; }));
  all.try_emplace(key_of(call, watcher));
  const auto answer = wrapped("watcherId", boost::json::string{watcher});
  co_await call.answer(answer);
}

task<> read_watcher(sandbox_call& call) {
  const auto given = co_await call.read();
  const auto watcher = given.text("/watcherId").value_or("");
  const auto after = cursor_of(call, watcher);
  const v1::milliseconds no_wait{};
  const v1::read_output wanted{call.id, watcher, after, no_wait};
  const auto page = co_await call.service.ask(wanted);
  // A loss is reported once.
  if (page.dropped_bytes > 0)
    cursor_of(call, watcher) = page.next;
  const auto found = changes_in(page);
  if (found.has_ended && found.events.empty())
    throw refusal{errors::not_found("the watcher has ended")};
  auto answer =
      serialize(wrapped("events", boost::json::array(found.events.begin(), found.events.end())));
  // First, so that a poll which is refused loses no event.
  call.client.hold(answer.size());
  cursor_of(call, watcher) = found.next;
  co_await call.answer_with_json(std::move(answer));
}

task<> remove_watcher(sandbox_call& call) {
  const auto given = co_await call.read();
  const auto watcher = given.text("/watcherId").value_or("");
  call.shared.watchers.erase(key_of(call, watcher));
  co_await kill_watcher(call, watcher);
  co_await call.answer_with_nothing();
}

} // namespace curfew::e2b
