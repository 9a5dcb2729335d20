#include "app/adapters/kubernetes/informer.hpp"

#include "app/adapters/http/outgoing.hpp"
#include "app/adapters/kubernetes/manifest.hpp"

namespace curfew::kubernetes {
namespace {

/// An engine that is configured is probed far more often.
constexpr std::chrono::seconds longest_unasked{15};
constexpr std::chrono::seconds length_of_watch{300};
/// A page is parsed on the thread that serves all sandboxes.
constexpr int page_size = 250;
constexpr std::size_t max_event_bytes = std::size_t{16} << 20U;
constexpr int expired = 410;

} // namespace

informer::informer(const asio::any_io_executor& thread, std::shared_ptr<api> server,
                   const store_id& owner, listener on_change)
    : thread_{thread}, server_{std::move(server)},
      selector_{"?labelSelector=" + http::escaped(fmt::format("{}={}", store_label, owner.text()))},
      on_change_{std::move(on_change)}, settled_{thread} {}

task<> informer::require_listed() {
  asked_at_ = steady::now();
  if (!std::exchange(is_following_, true))
    asio::co_spawn(thread_, follow(shared_from_this()), asio::detached);
  while (!is_listed_ && !trouble_)
    co_await settled_.wait();
  if (!is_listed_)
    throw failure{trouble_.value()};
}

const pod* informer::find(const std::string& name) const {
  const auto found = pods_.find(name);
  return found != pods_.end() ? &found->second : nullptr;
}

task<> informer::await_change(std::string name) {
  asked_at_ = steady::now();
  const auto changed = std::make_shared<condition>(thread_);
  std::erase_if(waiters_, [](const auto& one) { return one.second.expired(); });
  waiters_.emplace(std::move(name), changed);
  co_await changed->wait(steady::now() + std::chrono::seconds{1});
}

void informer::close() {
  on_change_ = nullptr;
  if (watch_)
    watch_->close();
}

bool informer::is_wanted() const {
  return on_change_ && steady::now() < asked_at_ + longest_unasked + server_->settings().timeout;
}

task<> informer::follow(std::shared_ptr<informer> self) {
  constexpr duration first_pause = std::chrono::milliseconds{250};
  constexpr duration longest_pause = std::chrono::seconds{4};
  for (auto pause = first_pause; self->is_wanted(); pause = std::min(2 * pause, longest_pause)) {
    const auto began = steady::now();
    try {
      if (self->version_.empty())
        co_await self->list();
      co_await self->watch();
    } catch (const std::exception& error) {
      self->trouble_ = error.what();
      self->settled_.notify();
    }
    self->watch_.reset();
    if (steady::now() > began + longest_pause + pause)
      pause = first_pause;
    co_await pause_for(pause);
  }
  self->is_following_ = self->is_listed_ = false;
  self->trouble_.reset();
  self->version_.clear();
}

task<> informer::list() {
  std::set<std::string> names;
  std::string version;
  std::string next;
  do {
    const auto answer = co_await server_->call(
        "GET", server_->pods(fmt::format("{}&limit={}&continue={}", selector_, page_size,
                                         http::escaped(next))));
    const auto page = answer.require_success("list pods").json();
    for (const auto& one : list_at(page, "/items"))
      note(*names.insert(text_at(one, "/metadata/name")).first, pod::in(one));
    version = text_at(page, "/metadata/resourceVersion");
    next = text_at(page, "/metadata/continue");
  } while (!next.empty());
  for (auto one = pods_.begin(); one != pods_.end();)
    if (const auto name = one++->first; !names.contains(name))
      note(name, std::nullopt);
  version_ = std::move(version);
  is_listed_ = true;
  trouble_.reset();
  settled_.notify();
}

task<> informer::watch() {
  request wanted{"GET", server_->pods(fmt::format(
                            "{}&watch=true&allowWatchBookmarks=true&timeoutSeconds={}"
                            "&resourceVersion={}",
                            selector_, length_of_watch.count(), http::escaped(version_)))};
  const auto answer = co_await server_->call(std::move(wanted), sandboxes::sequel::pieces, watch_);
  if (answer.status == expired)
    co_return version_.clear();
  answer.require_success("watch pods");
  trouble_.reset();
  watch_->allow_silence(length_of_watch + server_->settings().timeout);
  for (std::string lines; is_wanted() && !version_.empty();) {
    std::string piece;
    try {
      piece = co_await watch_->next_piece();
    } catch (const boost::system::system_error&) {
      // Whether that is trouble shows when the watch is resumed.
    }
    if (piece.empty())
      co_return;
    lines += piece;
    for (std::size_t end = 0; !version_.empty() && (end = lines.find('\n')) != std::string::npos;
         lines.erase(0, end + 1))
      take_event(response{.body = lines.substr(0, end)}.json());
    if (lines.size() > max_event_bytes)
      throw failure{"the API server has sent an event that is too long"};
  }
}

void informer::take_event(const boost::json::value& event) {
  const auto type = text_at(event, "/type");
  const auto& subject = value_at(event, "/object");
  // Mostly a 410. After a restore of etcd, the version may also be one that is yet to come.
  if (type == "ERROR" && value_at(subject, "/code") != 429)
    version_.clear();
  if (type == "ERROR")
    return;
  version_ = text_at(subject, "/metadata/resourceVersion");
  if (type != "BOOKMARK")
    note(text_at(subject, "/metadata/name"),
         type == "DELETED" ? std::nullopt : std::optional{pod::in(subject)});
}

void informer::note(const std::string& name, std::optional<pod> found) {
  const auto* known = find(name);
  const auto session = session_id::parse(known != nullptr ? known->session : "");
  const bool is_news = session && (!found || found->stage != known->stage);
  if (found)
    pods_.insert_or_assign(name, std::move(*found));
  else
    pods_.erase(name);
  for (auto [one, end] = waiters_.equal_range(name); one != end; ++one)
    if (const auto waiter = one->second.lock())
      waiter->notify();
  if (is_news && on_change_)
    on_change_(*session);
}

} // namespace curfew::kubernetes
