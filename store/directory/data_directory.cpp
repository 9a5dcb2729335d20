#include "store/directory/data_directory.hpp"

#include "store/io/failure.hpp"

#include <fmt/format.h>

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

namespace curfew::store {
namespace {

file open_writable(const std::filesystem::path& path) {
  make_directory(path);
  if (::access(path.c_str(), R_OK | W_OK | X_OK) != 0)
    throw failure{fmt::format("cannot write to data directory {}: {}", path.string(),
                              std::generic_category().message(errno))};
  // One that holds other things too keeps its permissions. What Curfew puts in it is private
  // anyway.
  const auto is_ours = [](const std::filesystem::directory_entry& entry) {
    const auto name = entry.path().filename();
    return name == "log" || name == "checkpoint" || name == "index" || name == "cluster" ||
           name == "acknowledged" || name == "secrets.key" || name == "curfew-socket";
  };
  if (std::error_code not_the_owner;
      std::ranges::all_of(std::filesystem::directory_iterator{path}, is_ours))
    permissions(path, std::filesystem::perms::owner_all, not_the_owner);
  return {path, O_RDONLY | O_DIRECTORY};
}

} // namespace

data_directory::data_directory(const std::filesystem::path& path)
    : directory_layout{path}, lock_{open_writable(path)} {
  if (!lock_.try_lock())
    throw failure{fmt::format("data directory {} is in use by another curfew process; stop it or "
                              "choose another with --data-dir",
                              path.string())};
}

void directory_layout::require_store() const {
  if (std::error_code cause; !exists(checkpoint_path() / "data.mdb", cause))
    throw failure{cause ? fmt::format("cannot read {}: {}", root_.string(), cause.message())
                        : fmt::format("{} holds no store; name the data directory with --data-dir",
                                      root_.string())};
}

std::string data_directory::lock_id() const {
  struct stat status {};
  std::string boot;
  if (::fstat(lock_.descriptor(), &status) != 0 ||
      !(std::ifstream{"/proc/sys/kernel/random/boot_id"} >> boot))
    return {};
  return fmt::format("{}/{}/{}", boot, status.st_dev, status.st_ino);
}

std::optional<std::string> directory_layout::cluster() const {
  if (!exists(path() / "cluster"))
    return std::nullopt;
  const file marker{path() / "cluster", O_RDONLY};
  return marker.read(marker.size());
}

void data_directory::join_cluster(const std::string& id) const {
  replace_file(path() / "cluster", id);
  remove_all(log_path());
}

void data_directory::leave_cluster() const {
  remove(acknowledged_path());
  remove(path() / "cluster");
  file{path(), O_RDONLY | O_DIRECTORY}.sync_entries();
}

void data_directory::install_incoming() const {
  if (::renameat2(AT_FDCWD, incoming_path().c_str(), AT_FDCWD, checkpoint_path().c_str(),
                  RENAME_EXCHANGE) != 0)
    lock_.fail("replace the checkpoint in", {errno, std::generic_category()});
  file{path(), O_RDONLY | O_DIRECTORY}.sync_entries();
  remove_all(incoming_path());
}

void data_directory::hand_to_owner() const {
  struct stat own {};
  if (::geteuid() != 0 || ::fstat(lock_.descriptor(), &own) != 0 || own.st_uid == 0)
    return;
  for (const auto& folder : {log_path(), checkpoint_path()}) {
    if (!exists(folder))
      continue;
    // The owner could put a link in the place of any of these.
    const file opened{folder, O_RDONLY | O_DIRECTORY | O_NOFOLLOW};
    const auto hand_over = [&](const std::filesystem::path& name) {
      if (::fchownat(opened.descriptor(), name.c_str(), own.st_uid, own.st_gid,
                     AT_SYMLINK_NOFOLLOW) != 0)
        opened.fail("change the owner of a file in", {errno, std::generic_category()});
    };
    for (const auto& entry : std::filesystem::directory_iterator{folder})
      hand_over(entry.path().filename());
    hand_over(".");
  }
}

} // namespace curfew::store
