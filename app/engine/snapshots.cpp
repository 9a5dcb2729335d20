#include "app/engine/snapshots.hpp"

#include "app/engine/host.hpp"
#include "app/engine/layers.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/mount.h>
#include <sys/statvfs.h>

namespace curfew::engine {
namespace {

struct snapshot_links {
  std::string image_id;
  std::string below;
  /// The image is its own, and counts towards its size.
  bool is_imported = false;
};
BOOST_DESCRIBE_STRUCT(snapshot_links, (), (image_id, below, is_imported))

/// It is empty, and can be removed from a pool that is full.
constexpr std::string_view mark_of_kept = "kept";

snapshot_ptr measured(snapshot made, bool is_imported) {
  made.bytes = bytes_in_subvolume(made.subvolume()) + (is_imported ? made.image->bytes : 0);
  if (exists(made.memory()))
    for (const auto& file : fs::directory_iterator{made.memory()})
      made.bytes += file.file_size();
  if (const auto& below = made.below) {
    made.bytes += below->bytes;
    made.depth += below->depth;
  }
  return std::make_shared<const snapshot>(std::move(made));
}

} // namespace

void mount_layers(const image& lowest, const snapshot_ptr& top,
                  const std::optional<fs::path>& subvolume, const fs::path& place) {
  // Without `redirect_dir`, a directory of a lower layer could not be renamed.
  std::string options = "index=off,redirect_dir=on,lowerdir=";
  for (const auto* layer = top.get(); layer != nullptr; layer = layer->below.get())
    options += (layer->subvolume() / "upper:").string();
  options += lowest.root().string();
  if (subvolume)
    options += fmt::format(",upperdir={0}/upper,workdir={0}/work", subvolume->string());
  create_directory(place);
  require(::mount("overlay", place.c_str(), "overlay", MS_NODEV | MS_NOATIME, options.c_str()),
          "mount the container's files");
  // An overlay without room for its own work becomes read-only, and says nothing.
  if (struct statvfs found{};
      subvolume && ::statvfs(place.c_str(), &found) == 0 && (found.f_flag & ST_RDONLY) != 0)
    throw std::system_error{ENOSPC, std::generic_category()};
}

snapshot_store::snapshot_store(const pool& storage, image_store& images)
    : pool_{storage}, images_{images} {
  for (const auto& directory : std::vector<fs::path>(fs::directory_iterator{directories_}, {}))
    if (const auto found = load(directory.filename()); !found)
      discard(directory);
    else if (exists(directory / mark_of_kept))
      kept_[directory.filename()] = found;
}

snapshot_ptr snapshot_store::load(const std::string& id) {
  if (const auto known = with_id(id))
    return known;
  snapshot found{directories_ / id};
  const auto links = tagged::decode<snapshot_links>(read_file(found.directory / "links"))
                         .value_or(snapshot_links{});
  found.image = images_.with_id(links.image_id);
  found.below = links.below.empty() ? nullptr : load(links.below);
  if (!found.image || (!found.below && !links.below.empty()) || !exists(found.subvolume()))
    return nullptr;
  return all_[id] = measured(std::move(found), links.is_imported);
}

snapshot_ptr snapshot_store::named(const snapshot_id& id) const {
  const std::scoped_lock lock{mutex_};
  const auto found = kept_.find(id.text());
  if (found == kept_.end())
    throw std::runtime_error{"the engine does not have the snapshot " + id.text()};
  return found->second;
}

snapshot_ptr snapshot_store::with_id(const std::string& id) const {
  const std::scoped_lock lock{mutex_};
  const auto found = all_.find(id);
  return found != all_.end() ? found->second : nullptr;
}

snapshot_ptr snapshot_store::add(const snapshot_id& id, image_ptr lowest, snapshot_ptr below,
                                 bool is_imported, const maker& make) {
  const auto own = turns_.take(id);
  if (with_id(id.text()))
    return named(id);
  const snapshot draft{directories_ / id.text(), std::move(lowest), std::move(below)};
  try {
    create_directory(draft.directory);
    write_file(draft.directory / mark_of_kept, "");
    const auto file =
        write_file(draft.directory / "links",
                   tagged::encode(snapshot_links{
                       draft.image->subvolume.filename(),
                       draft.below ? draft.below->directory.filename() : "", is_imported}));
    // It then goes with the commit, and leaves the sync nothing to do.
    ::sync_file_range(file.get(), 0, 0, SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
    make(draft);
    require(::fdatasync(file.get()), "write the snapshot's record");
    const auto made = measured(draft, is_imported);
    const std::scoped_lock lock{mutex_};
    return kept_[id.text()] = all_[id.text()] = made;
  } catch (const std::exception&) {
    discard(draft.directory);
    throw;
  }
}

snapshot_ptr snapshot_store::import(const snapshot_id& id,
                                    const std::function<void(const fs::path&)>& receive) {
  return add(id, images_.import_unnamed(receive), nullptr, true, [this](const snapshot& draft) {
    create_subvolume(draft.subvolume());
    make_root_directory(draft.subvolume() / "upper");
    pool_.commit();
  });
}

void snapshot_store::pack(const snapshot_id& id,
                          const std::function<void(std::string_view)>& take) const {
  const auto packed = named(id);
  const auto root = mounts / "thread/rootfs";
  mount_privately(root.parent_path());
  mount_layers(*packed->image, packed, std::nullopt, root);
  pack_root(root, take);
}

void snapshot_store::remove(const snapshot_id& id) {
  const auto own = turns_.take(id);
  if (!fs::remove(directories_ / id.text() / mark_of_kept))
    return;
  // Those above it need only its files.
  remove_all(snapshot{directories_ / id.text()}.memory());
  {
    const std::scoped_lock lock{mutex_};
    kept_.erase(id.text());
  }
  collect();
  pool_.commit();
}

void snapshot_store::collect() {
  const auto is_unused = [this](const auto& one) {
    if (one.second.use_count() > 1)
      return false;
    discard(one.second->directory);
    return true;
  };
  // Each that goes may leave the one below it unused.
  for (const std::scoped_lock lock{mutex_}; std::erase_if(all_, is_unused) > 0;) {
  }
  images_.collect();
}

void snapshot_store::discard(const fs::path& directory) const {
  pool_.delete_subvolume(snapshot{directory}.subvolume());
  remove_all(directory);
}

} // namespace curfew::engine
