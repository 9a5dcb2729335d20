#include "store/data_directory.hpp"

#include "store/failure.hpp"

#include <fmt/format.h>

#include <fcntl.h>
#include <unistd.h>

namespace curfew::store {
namespace {

file open_writable(const std::filesystem::path& path) {
  make_directory(path);
  if (::access(path.c_str(), R_OK | W_OK | X_OK) != 0)
    throw failure{fmt::format("cannot write to data directory {}: {}", path.string(),
                              std::generic_category().message(errno))};
  return {path, O_RDONLY | O_DIRECTORY};
}

} // namespace

data_directory::data_directory(const std::filesystem::path& path) : lock_{open_writable(path)} {
  if (!lock_.try_lock())
    throw failure{fmt::format("data directory {} is in use by another curfew process; stop it or "
                              "choose another with --data-dir",
                              path.string())};
}

std::optional<std::string> data_directory::cluster() const {
  if (!exists(path() / "cluster"))
    return std::nullopt;
  const file marker{path() / "cluster", O_RDONLY};
  return marker.read(marker.size());
}

void data_directory::join_cluster(const std::string& id) const {
  file draft{path() / "cluster.tmp", O_WRONLY | O_CREAT | O_TRUNC};
  draft.write(0, id);
  draft.sync_data();
  rename(draft.path(), path() / "cluster");
  file{path(), O_RDONLY | O_DIRECTORY}.sync_entries();
  remove_all(log_path());
}

void data_directory::install_incoming() const {
  if (::renameat2(AT_FDCWD, incoming_path().c_str(), AT_FDCWD, checkpoint_path().c_str(),
                  RENAME_EXCHANGE) != 0)
    lock_.fail("replace the checkpoint in", {errno, std::generic_category()});
  file{path(), O_RDONLY | O_DIRECTORY}.sync_entries();
  remove_all(incoming_path());
}

} // namespace curfew::store
