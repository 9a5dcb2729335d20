#include "app/guest/watch.hpp"

#include "app/formats/tar/tar.hpp"
#include "app/guest/call_error.hpp"
#include "app/posix/descriptor.hpp"

#include <dirent.h>
#include <sys/inotify.h>

#include <map>

namespace curfew::guest {
namespace {

constexpr std::array<std::pair<std::uint32_t, std::string_view>, 5> changes{{
    {IN_CREATE | IN_MOVED_TO, "create"},
    {IN_MODIFY, "write"},
    {IN_DELETE, "remove"},
    {IN_MOVED_FROM, "rename"},
    {IN_ATTRIB, "chmod"},
}};

/// One more ends the one that was read least recently.
constexpr std::size_t max_watchers = 32;
constexpr std::size_t max_unread_bytes = std::size_t{512} << 10U;

std::size_t cost_of(const v1::file_change& change) {
  return change.path.size() + 16;
}

} // namespace

class watcher {
public:
  explicit watcher(const watch& wanted)
      : id{wanted.id}, root_{wanted.path + '/'}, is_recursive_{wanted.recursive},
        reader_timeout_{wanted.reader_timeout} {
    if (!events_)
      throw cannot("watch", root_);
    add("", false);
  }

  void advance(poller& events) {
    if (!events.readable(events_))
      return;
    std::string bytes(piece_size, '\0');
    const auto count = ::read(events_.get(), bytes.data(), bytes.size());
    for (ssize_t next = 0; next < count;) {
      inotify_event event{};
      std::memcpy(&event, &bytes[next], sizeof event);
      next += sizeof event;
      take(event, event.len > 0 ? &bytes[next] : "");
      next += event.len;
    }
    events.note_progress();
  }

  [[nodiscard]] bool has_news() const { return !unread_.empty() || has_lost_ || prefixes_.empty(); }

  /// A loss is reported once.
  v1::change_page read() {
    if (std::exchange(has_lost_, false))
      throw call_error{fault::limit, "changes were lost, since they were not read in time"};
    v1::change_page page;
    for (std::size_t bytes = 0; !unread_.empty() && bytes < max_payload / 2; unread_.pop_front()) {
      bytes += cost_of(page.changes.emplace_back(std::move(unread_.front())));
      unread_bytes_ -= cost_of(page.changes.back());
    }
    is_over = page.ended = prefixes_.empty() && unread_.empty();
    return page;
  }

  void note_reader() { read_at_ = clock::now(); }
  void lose_reader() { is_over = is_over || reader_timeout_; }
  [[nodiscard]] bool has_expired(poller& events, bool is_being_read) const {
    return is_over ||
           (reader_timeout_ && events.is_past(read_at_ + *reader_timeout_) && !is_being_read);
  }

  const std::string id;
  bool is_over = false;

private:
  void note(std::string_view type, std::string path) {
    if (unread_bytes_ > max_unread_bytes)
      has_lost_ = true;
    else
      unread_bytes_ += cost_of(unread_.emplace_back(std::string{type}, std::move(path)));
  }

  /// What a new directory holds may have come before its watch did.
  void add(const std::string& prefix, bool is_new) {
    std::uint32_t mask = IN_ONLYDIR | IN_EXCL_UNLINK;
    for (const auto& known : changes)
      mask |= known.first;
    const auto path = root_ + prefix;
    const auto number = ::inotify_add_watch(events_.get(), path.c_str(), mask);
    if (number < 0 && !is_new && (prefix.empty() || errno == ENOSPC))
      throw cannot("watch", path);
    has_lost_ = has_lost_ || (number < 0 && errno == ENOSPC);
    if (number < 0)
      return;
    prefixes_[number] = prefix;
    const std::unique_ptr<DIR, int (*)(DIR*)> directory{
        is_recursive_ ? ::opendir(path.c_str()) : nullptr, ::closedir};
    while (const auto* entry = directory ? ::readdir(directory.get()) : nullptr) {
      const std::string name = entry->d_name;
      if (name == "." || name == "..")
        continue;
      if (is_new)
        note("create", prefix + name);
      if (entry->d_type == DT_DIR)
        add(prefix + name + '/', is_new);
    }
  }

  void drop(const std::string& prefix) {
    std::erase_if(prefixes_, [&](const auto& known) {
      if (!known.second.starts_with(prefix))
        return false;
      ::inotify_rm_watch(events_.get(), known.first);
      return true;
    });
  }

  void take(const inotify_event& event, const std::string& name) {
    has_lost_ = has_lost_ || (event.mask & IN_Q_OVERFLOW) != 0;
    if ((event.mask & IN_IGNORED) != 0)
      prefixes_.erase(event.wd);
    const auto found = prefixes_.find(event.wd);
    const auto* const kind = std::ranges::find_if(
        changes, [&](const auto& known) { return (event.mask & known.first) != 0; });
    if (found == prefixes_.end() || name.empty() || name.starts_with(tar::draft_prefix) ||
        kind == changes.end())
      return;
    const auto path = found->second + name;
    note(kind->second, path);
    if (!is_recursive_ || (event.mask & IN_ISDIR) == 0)
      return;
    if (kind->second == "create")
      add(path + '/', true);
    else if (kind->second == "rename")
      drop(path + '/');
  }

  std::string root_;
  bool is_recursive_;
  std::optional<milliseconds> reader_timeout_;
  clock::time_point read_at_ = clock::now();
  descriptor events_{::inotify_init1(IN_CLOEXEC)};
  /// For each watch, its directory's path below the root.
  std::map<int, std::string> prefixes_;
  std::list<v1::file_change> unread_;
  std::size_t unread_bytes_ = 0;
  bool has_lost_ = false;
};

namespace {

class change_reading final : public task {
public:
  change_reading(std::shared_ptr<watcher> source, milliseconds wait)
      : watcher_{std::move(source)}, deadline_{clock::now() + wait} {}
  change_reading(const change_reading&) = delete;
  change_reading& operator=(const change_reading&) = delete;
  ~change_reading() override {
    if (!is_answered_)
      watcher_->lose_reader();
  }

  void advance(channel& caller, poller& events) override {
    watcher_->note_reader();
    is_answered_ = watcher_->has_news() || events.is_past(deadline_);
    if (is_answered_)
      caller.finish(watcher_->read());
  }

private:
  std::shared_ptr<watcher> watcher_;
  clock::time_point deadline_;
  bool is_answered_ = false;
};

} // namespace

task_ptr watchers::serve(const watch& wanted, channel& caller) {
  all_.push_back(std::make_shared<watcher>(wanted));
  if (all_.size() > max_watchers)
    all_.pop_front();
  return finished(caller);
}

task_ptr watchers::serve(const read_changes& wanted, channel&) {
  const auto found = std::ranges::find(all_, wanted.id, &watcher::id);
  if (found == all_.end() || (*found)->is_over)
    throw call_error{fault::not_found, "there is no such watcher, or it has ended"};
  all_.splice(all_.end(), all_, found);
  auto reading = std::make_unique<change_reading>(*found, wanted.wait);
  if (wanted.close)
    all_.erase(found);
  return reading;
}

void watchers::advance(poller& events) {
  all_.remove_if([&](const auto& one) { return one->has_expired(events, one.use_count() > 1); });
  for (const auto& one : all_)
    one->advance(events);
}

} // namespace curfew::guest
