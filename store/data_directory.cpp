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

} // namespace curfew::store
