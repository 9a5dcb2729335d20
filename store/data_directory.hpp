#pragma once

#include "store/file.hpp"

namespace curfew::store {

/// The exclusive use of a data directory, until this is destroyed or the process ends.
class data_directory {
public:
  /// Creates it if need be. Throws `failure` if it is unwritable or another process is using it.
  explicit data_directory(const std::filesystem::path& path);

  [[nodiscard]] std::filesystem::path log_path() const { return lock_.path() / "log"; }
  [[nodiscard]] std::filesystem::path checkpoint_path() const {
    return lock_.path() / "checkpoint";
  }
  [[nodiscard]] std::filesystem::path index_path() const { return lock_.path() / "index"; }

private:
  file lock_;
};

} // namespace curfew::store
