#pragma once

#include "app/engine/images.hpp"
#include "app/engine/turns.hpp"
#include "messages/ids.hpp"

namespace curfew::engine {

/// A copy of a container's upper layer, which is a lower layer to those that are made from it. It
/// never changes.
struct snapshot {
  fs::path directory;
  image_ptr image;
  std::shared_ptr<const snapshot> below;
  /// With those below it.
  std::uint64_t bytes = 0;
  std::size_t depth = 1;

  [[nodiscard]] fs::path subvolume() const { return directory / "files"; }
  /// As runsc has saved it. It may not exist.
  [[nodiscard]] fs::path memory() const { return directory / "memory"; }
};

/// A snapshot's data stays until it has been removed, and none of these is left.
using snapshot_ptr = std::shared_ptr<const snapshot>;

/// Mounts the layers on top of each other, for the calling thread. Without a `subvolume` for its
/// changes, the result is read-only.
void mount_layers(const image& lowest, const snapshot_ptr& top,
                  const std::optional<fs::path>& subvolume, const fs::path& place);

/// For any thread. One commit of the pool makes all of a snapshot durable, so a crash leaves it
/// whole or leaves what the next start deletes. Calls throw `problem_error` or
/// `std::runtime_error`.
class snapshot_store {
public:
  /// Gets where the snapshot's subvolume and its memory belong, and commits the pool.
  using maker = std::function<void(const snapshot&)>;

  snapshot_store(const pool& storage, image_store& images);

  /// Throws if there is none, or it has been removed.
  [[nodiscard]] snapshot_ptr named(const snapshot_id& id) const;
  /// Null if the pool has lost it.
  [[nodiscard]] snapshot_ptr with_id(const std::string& id) const;

  /// Returns the one with that id if there is one.
  snapshot_ptr add(const snapshot_id& id, image_ptr lowest, snapshot_ptr below, bool is_imported,
                   const maker& make);
  snapshot_ptr import(const snapshot_id& id, const std::function<void(const fs::path&)>& receive);
  /// The calling thread must end soon: it keeps a mount.
  void pack(const snapshot_id& id, const std::function<void(std::string_view)>& take) const;
  /// Succeeds if there is none.
  void remove(const snapshot_id& id);
  /// Deletes the snapshots and the images that nothing refers to.
  void collect();

private:
  snapshot_ptr load(const std::string& id);
  void discard(const fs::path& directory) const;

  const pool& pool_;
  image_store& images_;
  fs::path directories_ = pool_.directory("snapshots");
  turns<snapshot_id> turns_;
  mutable std::mutex mutex_;
  std::map<std::string, snapshot_ptr> all_;
  /// Those that have not been removed.
  std::map<std::string, snapshot_ptr> kept_;
};

} // namespace curfew::engine
