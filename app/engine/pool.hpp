#pragma once

#include "app/engine/host.hpp"

#include <optional>

namespace curfew::engine {

/// The Btrfs file system that holds all images and sandboxes. It is in one file, whose room is
/// taken from the host's disk at the start, so filling the pool changes nothing there.
class pool {
public:
  /// Makes or grows the file as need be, and mounts it. Without a `size`, one that exists keeps its
  /// own, and a new one takes a quarter of what is free, up to 100 GiB.
  pool(const fs::path& file, std::optional<std::uint64_t> size);

  /// Makes a directory at its top, unless that is there.
  [[nodiscard]] fs::path directory(std::string_view name) const;

  /// Returns once all that has been written is on disk.
  void sync() const;

  /// The same without the contents of files that are still in the cache, which may be gigabytes.
  void commit() const;

  /// Returns once the room of the subvolumes that have been deleted is free.
  void reclaim() const;

  /// Succeeds if there is none. However large it is, this takes no time.
  void delete_subvolume(const fs::path& path) const;

private:
  void fill_device() const;

  fs::path root_ = mounts / "pool";
  descriptor open_root_;
};

void create_subvolume(const fs::path& path);

/// A snapshot that can be written to. It commits the pool, with all that the original has cached.
void copy_subvolume(const fs::path& original, const fs::path& path);
/// As of the last commit, and also what it shares with others.
std::uint64_t bytes_in_subvolume(const fs::path& path);
/// A write past the limit fails. 0 lifts it.
void limit_subvolume(const fs::path& path, std::uint64_t bytes);

} // namespace curfew::engine
