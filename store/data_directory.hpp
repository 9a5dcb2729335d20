#pragma once

#include "store/io/file.hpp"

#include <optional>

namespace curfew::store {

/// The exclusive use of a data directory, until this is destroyed or the process ends.
class data_directory {
public:
  /// Creates it if need be. Throws `failure` if it is unwritable or another process is using it.
  explicit data_directory(const std::filesystem::path& path);

  [[nodiscard]] const std::filesystem::path& path() const { return lock_.path(); }
  [[nodiscard]] std::filesystem::path log_path() const { return lock_.path() / "log"; }
  [[nodiscard]] std::filesystem::path checkpoint_path() const {
    return lock_.path() / "checkpoint";
  }
  [[nodiscard]] std::filesystem::path index_path() const { return lock_.path() / "index"; }

  /// The id of the cluster that it belongs to, if it does.
  [[nodiscard]] std::optional<std::string> cluster() const;

  /// From now on it has no log of its own, so the checkpoint must hold all of that.
  void join_cluster(const std::string& id) const;

  /// Where to build a checkpoint that is to replace this one.
  [[nodiscard]] std::filesystem::path incoming_path() const { return lock_.path() / "incoming"; }

  /// Replaces the checkpoint, atomically. A reader of the old one is not disturbed.
  void install_incoming() const;

private:
  file lock_;
};

} // namespace curfew::store
