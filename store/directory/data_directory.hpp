#pragma once

#include "store/io/file.hpp"

namespace curfew::store {

/// Where things are in a data directory.
class directory_layout {
public:
  explicit directory_layout(std::filesystem::path root) : root_{std::move(root)} {}

  [[nodiscard]] const std::filesystem::path& path() const { return root_; }
  [[nodiscard]] std::filesystem::path log_path() const { return root_ / "log"; }
  [[nodiscard]] std::filesystem::path checkpoint_path() const { return root_ / "checkpoint"; }
  [[nodiscard]] std::filesystem::path index_path() const { return root_ / "index"; }
  /// For a member of a cluster: the last batch that it knows to be in etcd's log.
  [[nodiscard]] std::filesystem::path acknowledged_path() const { return root_ / "acknowledged"; }
  /// Unless the configuration names another.
  [[nodiscard]] std::filesystem::path key_path() const { return root_ / "secrets.key"; }
  /// Where to build a checkpoint that is to replace this one.
  [[nodiscard]] std::filesystem::path incoming_path() const { return root_ / "incoming"; }

  /// The id of the cluster that it belongs to, if it does.
  [[nodiscard]] std::optional<std::string> cluster() const;

  /// Throws `failure` if it holds no checkpoint.
  void require_store() const;

private:
  std::filesystem::path root_;
};

/// The exclusive use of a data directory, until this is destroyed or the process ends.
class data_directory : public directory_layout {
public:
  /// Creates it if need be. Throws `failure` if it is unwritable or another process is using it.
  explicit data_directory(const std::filesystem::path& path);

  /// Names this directory on this host until the host restarts, and is not shared by a copy. Any
  /// other process that had the same one has ended, since this one holds the lock. Empty if
  /// the host does not say.
  [[nodiscard]] std::string lock_id() const;

  /// From now on it has no log of its own, so the checkpoint must hold all of that.
  void join_cluster(const std::string& id) const;
  /// It must have a log again.
  void leave_cluster() const;

  /// Replaces the checkpoint, atomically. A reader of the old one is not disturbed.
  void install_incoming() const;

  /// Gives what root has written here to the directory's owner, as whom the daemon will run.
  void hand_to_owner() const;

private:
  file lock_;
};

} // namespace curfew::store
