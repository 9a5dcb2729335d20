#include "app/engine/pool.hpp"

#include "app/engine/system.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/sizes.hpp"
#include "store/io/file.hpp"

#include <boost/algorithm/string/trim.hpp>
#include <fmt/format.h>

#include <fcntl.h>
#include <linux/btrfs.h>
#include <linux/btrfs_tree.h>
#include <linux/fs.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

namespace curfew::engine {
namespace {

constexpr std::uint64_t smallest_pool = std::uint64_t{256} << 20U;
constexpr std::uint64_t largest_default = std::uint64_t{100} << 30U;

void reserve(const store::file& target, std::uint64_t size) {
  struct stat found {};
  require(::fstat(target.descriptor(), &found), "measure the pool");
  if (const auto room = store::free_bytes(target.path()) + 512 * found.st_blocks; size > room)
    throw input_error{
        fmt::format("a pool of {} does not fit on the disk of {}, which has {} for it; "
                    "choose a smaller --size",
                    format_size(size), target.path().string(), format_size(room))};
  require(::fallocate(target.descriptor(), 0, 0, static_cast<off_t>(size)),
          "reserve the room for " + target.path().string());
}

void format(const fs::path& file, std::uint64_t size) {
  const auto draft = fs::path{file} += ".new";
  remove(draft);
  store::file target{draft, O_RDWR | O_CREAT};
  // Where the host's file system copies on write, the room would not stay reserved.
  int attributes = FS_NOCOW_FL;
  ::ioctl(target.descriptor(), FS_IOC_SETFLAGS, &attributes);
  try {
    reserve(target, size);
    run({{"mkfs.btrfs", "--quiet", "--nodiscard", "--metadata=single", draft}});
  } catch (const std::exception&) {
    remove(draft);
    throw;
  }
  target.sync_data();
  target.rename(file);
  store::file{file.parent_path(), O_RDONLY | O_DIRECTORY}.sync_entries();
}

std::uint64_t id_of_subvolume(const descriptor& subvolume) {
  btrfs_ioctl_ino_lookup_args found{.objectid = BTRFS_FIRST_FREE_OBJECTID};
  ::ioctl(subvolume.get(), BTRFS_IOC_INO_LOOKUP, &found);
  return found.treeid;
}

int control_subvolume(const fs::path& path, unsigned long command, int original = 0) {
  btrfs_ioctl_vol_args wanted{.fd = original};
  path.filename().string().copy(wanted.name, BTRFS_PATH_NAME_MAX);
  return ::ioctl(open_file(path.parent_path(), O_RDONLY).get(), command, &wanted);
}

} // namespace

pool::pool(const fs::path& file, std::optional<std::uint64_t> size) {
  const bool is_new = !exists(file);
  const auto least = is_new ? smallest_pool : file_size(file);
  if (size && *size < least)
    throw input_error{fmt::format("--size: must be at least {}{}", format_size(least),
                                  is_new ? "" : ", since a pool cannot shrink")};
  if (is_new)
    format(file, size.value_or(std::clamp(store::free_bytes(file.parent_path()) / 4 >> 20U << 20U,
                                          smallest_pool, largest_default)));
  else
    reserve({file, O_RDWR}, size.value_or(least));
  create_directory(root_);
  // Sandboxes that have outlived the last engine keep its loop device, which this then uses again.
  // The kernel detaches that with its last user. Discarding would give the room back to the host.
  run({{"mount", "-t", "btrfs", "-o", "loop,noatime,nodiscard,commit=5", file, root_}});
  permissions(root_, fs::perms::owner_all);
  open_root_ = open_file(root_, O_RDONLY);
  fill_device();
  btrfs_ioctl_quota_ctl_args quotas{BTRFS_QUOTA_CTL_ENABLE};
  require(::ioctl(open_root_.get(), BTRFS_IOC_QUOTA_CTL, &quotas), "enable quotas in the pool");
}

void pool::fill_device() const {
  const auto name = run({{"findmnt", "--noheadings", "--output=SOURCE", root_}});
  const auto device = open_file(boost::trim_copy(name), O_RDONLY);
  require(::ioctl(device.get(), LOOP_SET_CAPACITY), "grow the pool's device");
  // Or its pages would be cached twice. Some file systems cannot do without that.
  ::ioctl(device.get(), LOOP_SET_DIRECT_IO, 1);
  run({{"btrfs", "filesystem", "resize", "max", root_}});
}

fs::path pool::directory(std::string_view name) const {
  create_directory(root_ / name);
  return root_ / name;
}

void pool::sync() const {
  require(::syncfs(open_root_.get()), "sync the pool");
}

/// Setting the label commits in the calling thread. BTRFS_IOC_START_SYNC leaves that to a thread of
/// the kernel, which may miss the request and sleep for a whole interval.
void pool::commit() const {
  std::array<char, FSLABEL_MAX> label{"curfew"};
  require(::ioctl(open_root_.get(), FS_IOC_SETFSLABEL, label.data()), "commit the pool");
}

void pool::reclaim() const {
  // The first call wakes the thread that frees them, and the last commits its work.
  ::ioctl(open_root_.get(), BTRFS_IOC_SYNC);
  run({.words = {"btrfs", "subvolume", "sync", root_}, .timeout = std::chrono::minutes{10}});
  sync();
}

void pool::delete_subvolume(const fs::path& path) const {
  if (!exists(path))
    return;
  const auto id = id_of_subvolume(open_file(path, O_RDONLY));
  require(control_subvolume(path, BTRFS_IOC_SNAP_DESTROY), "delete a subvolume of the pool");
  // An older kernel keeps its quota group for ever. A newer one refuses this, and does it later.
  btrfs_ioctl_qgroup_create_args group{.create = 0, .qgroupid = id};
  ::ioctl(open_root_.get(), BTRFS_IOC_QGROUP_CREATE, &group);
}

void create_subvolume(const fs::path& path) {
  require(control_subvolume(path, BTRFS_IOC_SUBVOL_CREATE), "make a subvolume in the pool");
}

void copy_subvolume(const fs::path& original, const fs::path& path) {
  require(control_subvolume(path, BTRFS_IOC_SNAP_CREATE, open_file(original, O_RDONLY).get()),
          "copy a subvolume of the pool");
}

std::uint64_t bytes_in_subvolume(const fs::path& path) {
  const auto subvolume = open_file(path, O_RDONLY);
  const auto id = id_of_subvolume(subvolume);
  btrfs_ioctl_search_args search{.key = {.tree_id = BTRFS_QUOTA_TREE_OBJECTID,
                                         .min_offset = id,
                                         .max_offset = id,
                                         .max_transid = UINT64_MAX,
                                         .min_type = BTRFS_QGROUP_INFO_KEY,
                                         .max_type = BTRFS_QGROUP_INFO_KEY,
                                         .nr_items = 1}};
  require(::ioctl(subvolume.get(), BTRFS_IOC_TREE_SEARCH, &search), "measure a subvolume");
  btrfs_qgroup_info_item found{};
  std::memcpy(&found, &search.buf[sizeof(btrfs_ioctl_search_header)], sizeof found);
  return le64toh(found.rfer);
}

void limit_subvolume(const fs::path& path, std::uint64_t bytes) {
  btrfs_ioctl_qgroup_limit_args wanted{
      .lim = {.flags = BTRFS_QGROUP_LIMIT_MAX_RFER, .max_rfer = bytes > 0 ? bytes : UINT64_MAX}};
  require(::ioctl(open_file(path, O_RDONLY).get(), BTRFS_IOC_QGROUP_LIMIT, &wanted),
          "set the disk limit");
}

} // namespace curfew::engine
