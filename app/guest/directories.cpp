#include "app/guest/directories.hpp"

#include "app/formats/tar/tar.hpp"
#include "app/guest/default_directory.hpp"
#include "app/guest/metadata.hpp"
#include "app/guest/paths.hpp"
#include "app/guest/relay.hpp"
#include "app/guest/system_files.hpp"

#include <dirent.h>
#include <ftw.h>
#include <sys/stat.h>

#include <set>

namespace curfew::guest {
namespace {

class describer {
public:
  explicit describer(bool details)
      : details_{details}, users_{details ? users() : account_list{}},
        groups_{details ? groups() : account_list{}} {}

  /// If there is nothing, `errno` says why.
  std::optional<file_status> operator()(const std::string& path, std::string name = {}) const {
    using namespace std::chrono;
    struct stat found {};
    if (::lstat(path.c_str(), &found) != 0)
      return std::nullopt;
    file_status status{std::move(name), found.st_mode, static_cast<std::uint64_t>(found.st_size),
                       v1::instant{seconds{found.st_mtim.tv_sec} +
                                   floor<milliseconds>(nanoseconds{found.st_mtim.tv_nsec})}};
    if (details_) {
      status.owner = users_.name_of(found.st_uid);
      status.group = groups_.name_of(found.st_gid);
      status.target = link_target(path);
      status.metadata = metadata_at(path);
    }
    return status;
  }

private:
  bool details_;
  account_list users_;
  account_list groups_;
};

using open_directory = std::unique_ptr<DIR, int (*)(DIR*)>;

open_directory require_directory(const std::string& path) {
  struct stat found {};
  if (::stat(path.c_str(), &found) != 0)
    throw cannot_reach("read", path);
  if (!S_ISDIR(found.st_mode))
    throw call_error{fault::invalid, path + " does not lead to a directory", "path"};
  open_directory directory{::opendir(path.c_str()), ::closedir};
  if (!directory)
    throw cannot("read", path);
  return directory;
}

/// One page: the first names that follow the last page's.
class listing final : public task {
public:
  explicit listing(const list_directory& wanted) : path_{wanted.path}, describe_{wanted.details} {
    const auto directory = require_directory(path_);
    std::size_t bytes = 0;
    // A later name must stay out too, even if it is short enough to fit.
    std::optional<std::string> first_left_out;
    while (const auto* entry = ::readdir(directory.get())) {
      const std::string name = entry->d_name;
      if (name == "." || name == ".." || name <= wanted.after ||
          (first_left_out && name >= *first_left_out))
        continue;
      bytes += listing_cost_of(*names_.insert(name).first);
      while (bytes > max_listing_bytes || names_.size() > wanted.limit.value_or(SIZE_MAX))
        bytes -= listing_cost_of(
            first_left_out.emplace(std::move(names_.extract(std::prev(names_.end())).value())));
    }
    if (first_left_out && !names_.empty())
      end_ = {true, *names_.rbegin()};
  }

  void advance(channel& caller, poller& events) override {
    constexpr int at_once = 256;
    if (!caller.has_room())
      return;
    for (int count = 0; count < at_once && !names_.empty(); ++count) {
      const auto name = std::move(names_.extract(names_.begin()).value());
      if (const auto status = describe_(path_ + '/' + name, name))
        caller.send_message(*status);
      else if (errno != ENOENT)
        throw cannot("enter", path_);
    }
    names_.empty() ? caller.finish(end_) : events.note_progress();
  }

private:
  std::string path_;
  describer describe_;
  std::set<std::string> names_;
  listing_end end_;
};

void remove_tree(const std::string& path) {
  constexpr int open_directories = 32;
  static std::optional<call_error> first;
  const auto remove_one = [](const char* name, const struct stat*, int, FTW*) {
    if (::remove(name) != 0 && errno != ENOENT && !first)
      first = cannot("remove", name);
    return 0;
  };
  if (::nftw(path.c_str(), remove_one, open_directories, FTW_DEPTH | FTW_PHYS) != 0)
    throw cannot("remove", path);
  if (first)
    throw call_error{*first};
}

void enter(const std::string& directory) {
  if (::chdir(directory.c_str()) != 0)
    throw cannot("enter", directory);
}

/// Between file systems. For overlayfs, a directory of the image is on another one.
void move_by_copying(const move_path& wanted) {
  if (::access(parent_of(wanted.from).c_str(), W_OK) != 0)
    throw cannot("move", wanted.from, "from");
  enter(parent_of(wanted.to));
  std::string place = ".curfew-XXXXXX";
  if (::mkdtemp(place.data()) == nullptr)
    throw cannot("move to", wanted.to, "to");
  try {
    tar::copy(wanted.from, place + "/copy");
    if (::rename((place + "/copy").c_str(), wanted.to.c_str()) != 0)
      throw cannot("move to", wanted.to, "to");
  } catch (...) {
    remove_tree(place);
    throw;
  }
  remove_tree(place);
  remove_tree(wanted.from);
}

/// With a slash at its end, a link to a directory would stand for that directory.
std::string entry_at(const std::string& path, const std::string& field) {
  if (const auto name = name_in(path); name == "/" || name == "." || name == "..")
    throw call_error{fault::invalid, R"(must end in a name, and not be the root, "." or "..")",
                     field};
  auto entry = path.substr(0, path.find_last_not_of('/') + 1);
  if (struct stat found{}; field != "to" && ::lstat(entry.c_str(), &found) != 0)
    throw cannot_reach("look at", path, field);
  return entry;
}

} // namespace

task_ptr serve(const stat_path& wanted, channel& caller) {
  const auto status = describer{wanted.details}(wanted.path);
  if (!status)
    throw cannot_reach("look at", wanted.path);
  return finished(caller, *status);
}

task_ptr serve(const list_directory& wanted, channel&) {
  return std::make_unique<listing>(wanted);
}

task_ptr serve(const describe_user&, channel& caller) {
  const auto* home = std::getenv("HOME");
  const bool has_home = home != nullptr && home[0] == '/' && ::access(home, X_OK) == 0;
  v1::sandbox_user self{users().name_of(::getuid()), has_home ? home : "/", default_directory()};
  for (auto* const* next = environ; *next != nullptr; ++next)
    if (const std::string_view entry{*next}; entry.find('=') != std::string_view::npos)
      self.image_env.emplace(entry.substr(0, entry.find('=')), entry.substr(entry.find('=') + 1));
  self.image_env.erase(std::string{mark_variable});
  return finished(caller, self);
}

task_ptr serve(const make_directory& wanted, channel& caller) {
  make_directories(wanted.path, "path", ownership_of(wanted.owner));
  return finished(caller);
}

task_ptr serve(const remove_path& wanted, channel& caller) {
  const auto path = entry_at(wanted.path, "path");
  if (::remove(path.c_str()) == 0)
    return finished(caller);
  if (errno != ENOTEMPTY && errno != EEXIST)
    throw cannot("remove", path);
  if (!wanted.recursive)
    throw call_error{fault::invalid, path + " is a directory that is not empty; set recursive",
                     "path"};
  return in_worker([&](int) { remove_tree(path); });
}

task_ptr serve(const move_path& wanted, channel& caller) {
  const move_path entries{entry_at(wanted.from, "from"), entry_at(wanted.to, "to")};
  if (entries.to.starts_with(entries.from + '/'))
    throw call_error{fault::invalid, "lies inside what is to be moved", "to"};
  make_directories(parent_of(entries.to), "to");
  if (::rename(entries.from.c_str(), entries.to.c_str()) == 0)
    return finished(caller);
  if (errno != EXDEV)
    throw cannot("move " + entries.from + " to", entries.to, "to");
  return in_worker([&](int) { move_by_copying(entries); });
}

task_ptr serve(const pack& wanted, channel& caller) {
  require_directory(wanted.path);
  auto rest = in_worker([&](int socket) { tar::pack(wanted.path, "", socket); });
  caller.send();
  return rest;
}

task_ptr serve(const unpack& wanted, channel& caller) {
  make_directories(wanted.path);
  auto rest = in_worker([&](int socket) {
    enter(wanted.path);
    tar::unpack(socket);
  });
  caller.send();
  return rest;
}

} // namespace curfew::guest
