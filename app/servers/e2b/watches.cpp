#include "app/servers/e2b/procedures.hpp"
#include "messages/base64.hpp"

#include <boost/algorithm/string/case_conv.hpp>

namespace curfew::e2b {
namespace {

using boost::json::object;

/// The SDK gets it as one id, since nothing is kept here between its polls.
struct known_watcher {
  std::string id;
  /// Empty unless its events are to have their entries.
  std::string directory;

  static known_watcher parse(const std::string& text) {
    const auto dot = std::min(text.find('.'), text.size());
    return {text.substr(0, dot),
            from_base64(text.substr(std::min(dot + 1, text.size()))).value_or("")};
  }
  [[nodiscard]] std::string text() const {
    return directory.empty() ? id : id + '.' + to_base64(directory);
  }
};

task<object> event_of(sandbox_call& call, const known_watcher& watcher, v1::file_change change) {
  object event{{"name", change.path}, {"type", "EVENT_TYPE_" + boost::to_upper_copy(change.type)}};
  if (watcher.directory.empty() || change.type == "remove" || change.type == "rename")
    co_return event;
  try {
    auto entry = co_await entry_at(call, normalized(watcher.directory + '/' + change.path));
    event["entry"] = std::move(entry);
  } catch (const problem_error&) {
    // It has gone again.
  }
  co_return event;
}

object wrapped(std::string_view kind, boost::json::value details = object{}) {
  object message;
  message[kind] = std::move(details);
  return message;
}

task<known_watcher> start_watcher(sandbox_call& call,
                                  std::optional<v1::milliseconds> reader_timeout) {
  const auto given = co_await call.read();
  const auto path = co_await call.require_directory(given.text("/path").value_or(""));
  const v1::watch_directory wanted{call.id, path, given.flag("/recursive"), call.user,
                                   reader_timeout};
  const auto started = co_await call.ask_on_files(wanted);
  co_return known_watcher{started.id, given.flag("/includeEntry") == true ? path : ""};
}

task<known_watcher> watcher_in(sandbox_call& call) {
  const auto given = co_await call.read();
  co_return known_watcher::parse(given.text("/watcherId").value_or(""));
}

} // namespace

task<> watch_directory(sandbox_call& call) {
  const auto give_up = call.deadline();
  const auto watcher = co_await start_watcher(call, 3 * keepalive_interval);
  const auto start = wrapped("start");
  co_await call.answer(start);
  for (v1::change_page page; !page.ended;) {
    const v1::read_changes wanted{call.id, watcher.id, wait_until(give_up, "the watch")};
    page = co_await call.service.ask(wanted);
    std::vector<object> messages;
    if (page.changes.empty())
      messages.push_back(wrapped("keepalive"));
    for (const auto& change : page.changes) {
      auto event = co_await event_of(call, watcher, change);
      messages.push_back(wrapped("filesystem", std::move(event)));
    }
    co_await call.answer_each(messages);
  }
}

task<> create_watcher(sandbox_call& call) {
  const auto watcher = co_await start_watcher(call, std::nullopt);
  const auto answer = wrapped("watcherId", boost::json::string{watcher.text()});
  co_await call.answer(answer);
}

task<> read_watcher(sandbox_call& call) {
  // First, since the changes cannot be read again.
  call.client.hold(std::size_t{4} << 20U);
  const auto watcher = co_await watcher_in(call);
  const v1::read_changes wanted{call.id, watcher.id};
  const auto page = co_await call.service.ask(wanted);
  boost::json::array events;
  for (const auto& change : page.changes) {
    auto event = co_await event_of(call, watcher, change);
    events.push_back(std::move(event));
  }
  call.client.respond_with(200, wrapped("events", std::move(events)));
}

task<> remove_watcher(sandbox_call& call) {
  const auto watcher = co_await watcher_in(call);
  const v1::read_changes wanted{call.id, watcher.id, {}, true};
  co_await call.service.ask(wanted);
  co_await call.answer_with_nothing();
}

} // namespace curfew::e2b
