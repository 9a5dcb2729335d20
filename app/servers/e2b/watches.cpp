#include "app/servers/e2b/procedures.hpp"

#include <boost/algorithm/string/case_conv.hpp>

namespace curfew::e2b {
namespace {

using boost::json::object;

object event_of(const v1::file_change& change) {
  return {{"name", change.path}, {"type", "EVENT_TYPE_" + boost::to_upper_copy(change.type)}};
}

object wrapped(std::string_view kind, boost::json::value details = object{}) {
  object message;
  message[kind] = std::move(details);
  return message;
}

task<v1::watcher> start_watcher(sandbox_call& call,
                                std::optional<v1::milliseconds> reader_timeout) {
  const auto given = co_await call.read();
  const auto path = co_await call.require_directory(given.text("/path").value_or(""));
  const v1::watch_directory wanted{call.id, path, given.flag("/recursive"), call.user,
                                   reader_timeout};
  co_return co_await call.service.ask(wanted);
}

task<v1::change_page> poll_watcher(sandbox_call& call, bool close) {
  const auto given = co_await call.read();
  const v1::read_changes wanted{call.id, given.text("/watcherId").value_or(""), {}, close};
  co_return co_await call.service.ask(wanted);
}

} // namespace

task<> watch_directory(sandbox_call& call) {
  const auto give_up = call.deadline();
  const auto watcher = co_await start_watcher(call, 3 * keepalive_interval);
  call.yield_to_pauses();
  const auto start = wrapped("start");
  co_await call.answer(start);
  for (v1::change_page page; !page.ended;) {
    const v1::read_changes wanted{call.id, watcher.id, wait_until(give_up, "the watch")};
    page = co_await call.service.ask(wanted);
    std::vector<object> messages;
    if (page.changes.empty())
      messages.push_back(wrapped("keepalive"));
    for (const auto& change : page.changes)
      messages.push_back(wrapped("filesystem", event_of(change)));
    co_await call.answer_each(messages);
  }
}

task<> create_watcher(sandbox_call& call) {
  const auto watcher = co_await start_watcher(call, std::nullopt);
  const auto answer = wrapped("watcherId", boost::json::string{watcher.id});
  co_await call.answer(answer);
}

task<> read_watcher(sandbox_call& call) {
  // First, since the changes cannot be read again.
  call.client.hold(std::size_t{4} << 20U);
  const auto page = co_await poll_watcher(call, false);
  boost::json::array events;
  std::ranges::transform(page.changes, std::back_inserter(events), event_of);
  call.client.respond_with(200, wrapped("events", std::move(events)));
}

task<> remove_watcher(sandbox_call& call) {
  co_await poll_watcher(call, true);
  co_await call.answer_with_nothing();
}

} // namespace curfew::e2b
