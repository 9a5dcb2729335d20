#include "app/guest/watch.hpp"

#include "app/formats/tar/tar.hpp"
#include "app/guest/refusal.hpp"
#include "app/posix/descriptor.hpp"
#include "messages/guest/watching.hpp"

#include <dirent.h>
#include <sys/inotify.h>

#include <map>

namespace curfew::guest {
namespace {

constexpr std::array<std::pair<std::uint32_t, change>, 5> changes{{
    {IN_CREATE | IN_MOVED_TO, change::created},
    {IN_MODIFY, change::written},
    {IN_DELETE, change::removed},
    {IN_MOVED_FROM, change::moved_away},
    {IN_ATTRIB, change::attributes},
}};

class watcher {
public:
  watcher(std::string root, bool is_recursive)
      : root_{std::move(root) + '/'}, is_recursive_{is_recursive} {
    if (!events_)
      throw cannot("watch", root_);
    add("", false);
    print(change::ready, "");
  }

  /// False once nothing is left to watch.
  bool take_events() {
    std::string bytes(piece_size, '\0');
    const auto count = ::read(events_.get(), bytes.data(), bytes.size());
    for (ssize_t next = 0; next < count;) {
      inotify_event event{};
      std::memcpy(&event, &bytes[next], sizeof event);
      next += sizeof event;
      take(event, event.len > 0 ? &bytes[next] : "");
      next += event.len;
    }
    return count > 0 && !prefixes_.empty();
  }

private:
  static void print(change kind, const std::string& path) {
    write_all(STDOUT_FILENO, static_cast<char>(kind) + path + '\0');
  }

  /// What a new directory holds may have come before its watch did.
  void add(const std::string& prefix, bool is_new) {
    std::uint32_t mask = IN_ONLYDIR | IN_EXCL_UNLINK;
    for (const auto& known : changes)
      mask |= known.first;
    const auto path = root_ + prefix;
    const auto number = ::inotify_add_watch(events_.get(), path.c_str(), mask);
    if (number < 0 && (prefix.empty() || errno == ENOSPC))
      throw cannot("watch", path);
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
        print(change::created, prefix + name);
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
    if ((event.mask & IN_Q_OVERFLOW) != 0)
      throw refusal{fault::limit, "the directory changes faster than it can be watched"};
    if ((event.mask & IN_IGNORED) != 0)
      prefixes_.erase(event.wd);
    const auto found = prefixes_.find(event.wd);
    const auto* const kind = std::ranges::find_if(
        changes, [&](const auto& known) { return (event.mask & known.first) != 0; });
    if (found == prefixes_.end() || name.empty() || name.starts_with(tar::draft_prefix) ||
        kind == changes.end())
      return;
    const auto path = found->second + name;
    print(kind->second, path);
    if (!is_recursive_ || (event.mask & IN_ISDIR) == 0)
      return;
    if (kind->second == change::created)
      add(path + '/', true);
    else if (kind->second == change::moved_away)
      drop(path + '/');
  }

  std::string root_;
  bool is_recursive_;
  descriptor events_{::inotify_init1(IN_CLOEXEC)};
  /// For each watch, its directory's path below the root.
  std::map<int, std::string> prefixes_;
};

} // namespace

int watch(const std::string& directory, bool is_recursive) {
  try {
    for (watcher running{directory, is_recursive}; running.take_events();) {
    }
    return EXIT_SUCCESS;
  } catch (const refusal& refused) {
    write_all(STDERR_FILENO, refused.cause.detail);
    return EXIT_FAILURE;
  }
}

} // namespace curfew::guest
