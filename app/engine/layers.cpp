#include "app/engine/layers.hpp"

#include "app/engine/host.hpp"
#include "app/formats/tar/archives.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

#include <fcntl.h>

#include <set>

namespace curfew::engine {
namespace {

using tar::archive_ptr;
using tar::archive_reader;
using tar::refuse;
using tar::refuse_as;
using tar::relative_name;

/// Capabilities that a sandbox's root has set name that root's id outside, in version 3 of their
/// format. Version 2 is the same without it.
std::string portable_capabilities(std::string bytes) {
  constexpr std::size_t revision = 3;
  constexpr std::size_t size_of_second = 20;
  if (bytes.size() > size_of_second && bytes[revision] == 3) {
    bytes.resize(size_of_second);
    bytes[revision] = 2;
  }
  return bytes;
}

/// Others could steer the overlay, or the host's security modules.
void keep_harmless_attributes(archive_entry* entry) {
  std::vector<std::pair<std::string, std::string>> kept;
  const char* name = nullptr;
  const void* value = nullptr;
  std::size_t size = 0;
  const auto type = archive_entry_filetype(entry);
  for (archive_entry_xattr_reset(entry);
       archive_entry_xattr_next(entry, &name, &value, &size) == ARCHIVE_OK;)
    if (const std::string_view key{name};
        (type == AE_IFREG || type == AE_IFDIR) &&
        (key.starts_with("user.") || key == "security.capability"))
      kept.emplace_back(key, std::string{static_cast<const char*>(value), size});
  archive_entry_xattr_clear(entry);
  for (const auto& [key, found] : kept) {
    const auto bytes = key.starts_with("user.") ? found : portable_capabilities(found);
    archive_entry_xattr_add_entry(entry, key.c_str(), bytes.data(), bytes.size());
  }
}

class layer {
public:
  explicit layer(const fs::path& root) : root_{canonical(root)} {}

  void apply(archive* source, archive_entry* entry) {
    constexpr std::string_view whiteout = ".wh.";
    const std::string name = archive_entry_pathname(entry);
    const auto relative = relative_name(name.c_str());
    const auto type = archive_entry_filetype(entry);
    if (relative.empty() || type == AE_IFBLK || type == AE_IFCHR)
      return;
    const auto path = locate(relative, name);
    const auto directory = path.parent_path();
    add_directories(directory);
    const auto last = path.filename().string();
    if (last == ".wh..wh..opq")
      return clear_earlier_files(directory);
    if (last.starts_with(whiteout))
      return remove_earlier(locate(relative.parent_path() / last.substr(whiteout.size()), name));
    if (type != AE_IFDIR || !is_directory(symlink_status(path)))
      remove_all(path);
    added_.insert(path);
    if (const auto* other = archive_entry_hardlink(entry))
      return link(locate(relative_name(other), name), path, name);
    extract(source, entry, path, name);
  }

private:
  /// Follows the links on the way there, but not one at the path itself.
  [[nodiscard]] fs::path locate(const fs::path& relative, std::string_view entry) const {
    std::error_code loops;
    const auto last = relative.filename();
    const auto directory = weakly_canonical(root_ / relative.parent_path(), loops);
    if (loops || last.empty() || last == "." || last == ".." ||
        std::ranges::mismatch(root_, directory).in1 != root_.end())
      refuse(entry, "points outside the image's root");
    return directory / last;
  }

  void add_directories(const fs::path& directory) {
    if (directory == root_ ||
        (added_.contains(directory) && is_directory(symlink_status(directory))))
      return;
    add_directories(directory.parent_path());
    if (const auto found = symlink_status(directory); !exists(found))
      make_root_directory(directory);
    else if (!is_directory(found))
      refuse(directory.lexically_relative(root_).string(),
             is_symlink(found) ? "points outside the image's root" : "is not a directory");
    added_.insert(directory);
  }

  void remove_earlier(const fs::path& path) {
    if (!added_.contains(path))
      remove_all(path);
    else if (is_directory(symlink_status(path)))
      clear_earlier_files(path);
  }

  void clear_earlier_files(const fs::path& directory) {
    for (const auto& path : std::vector<fs::path>(fs::directory_iterator{directory}, {}))
      remove_earlier(path);
  }

  static void link(const fs::path& original, const fs::path& path, std::string_view name) {
    if (const auto found = symlink_status(original); !exists(found) || is_directory(found))
      refuse(name, "is a hard link to no file of the image");
    create_hard_link(original, path);
  }

  /// A writer puts some of its work off until it is closed, by when a path may lead elsewhere. So
  /// each entry has its own.
  static void extract(archive* source, archive_entry* entry, const fs::path& path,
                      std::string_view name) {
    const auto outside = [&](la_int64_t id) {
      if (id < 0 || id >= id_count)
        refuse(name, fmt::format("has an owner or a group past {}", id_count - 1));
      return id + first_id;
    };
    archive_entry_set_uid(entry, outside(archive_entry_uid(entry)));
    archive_entry_set_gid(entry, outside(archive_entry_gid(entry)));
    archive_entry_copy_pathname(entry, path.c_str());
    keep_harmless_attributes(entry);
    const archive_ptr out{archive_write_disk_new(), archive_write_free};
    archive_write_disk_set_options(out.get(), ARCHIVE_EXTRACT_OWNER | ARCHIVE_EXTRACT_PERM |
                                                  ARCHIVE_EXTRACT_TIME | ARCHIVE_EXTRACT_XATTR |
                                                  ARCHIVE_EXTRACT_SECURE_SYMLINKS);
    if (archive_read_extract2(source, entry, out.get()) != ARCHIVE_OK)
      refuse_as(source, name);
  }

  fs::path root_;
  /// By this layer. Its whiteouts spare them.
  std::set<fs::path> added_;
};

} // namespace

archive_kind kind_of_archive(const fs::path& file) {
  const archive_reader reader{file};
  auto kind = archive_kind::root_file_system;
  for (bool is_first = true;; is_first = false) {
    auto* const entry = reader.next();
    if (entry == nullptr && is_first)
      refuse("the archive", "is empty");
    if (entry == nullptr)
      return kind;
    const auto name = relative_name(archive_entry_pathname(entry));
    if (const auto top = name.empty() ? name : *name.begin();
        top == "bin" || top == "etc" || top == "usr")
      return archive_kind::root_file_system;
    // Newer releases of Docker write both, and their index may name images that they leave out.
    if (name == "manifest.json")
      kind = archive_kind::docker;
    if (name == "oci-layout" && kind != archive_kind::docker)
      kind = archive_kind::oci;
  }
}

void decompress(const fs::path& file, const fs::path& target) {
  const archive_reader whole{file, archive_read_support_format_raw};
  if (whole.next() == nullptr ||
      archive_read_data_into_fd(whole.get(), open_file(target, O_WRONLY | O_CREAT).get()) !=
          ARCHIVE_OK)
    refuse_as(whole.get(), "the archive");
}

std::uint64_t apply_layer(const fs::path& file, const fs::path& root,
                          const std::function<void(std::uint64_t)>& note) {
  const archive_reader reader{file};
  layer changes{root};
  std::uint64_t written = 0;
  while (auto* const entry = reader.next()) {
    written += archive_entry_size(entry);
    changes.apply(reader.get(), entry);
    note(archive_filter_bytes(reader.get(), -1));
  }
  return written;
}

void pack_root(const fs::path& root, const std::function<void(std::string_view)>& take) {
  const auto inside = [](la_int64_t id) { return std::max<la_int64_t>(id - first_id, 0); };
  tar::archive_writer out{take};
  const tar::tree_reader files{root};
  while (auto* const entry = files.next()) {
    files.descend();
    const auto name = fs::path{archive_entry_pathname(entry)}.lexically_relative(root);
    archive_entry_copy_pathname(entry, name.c_str());
    archive_entry_set_uid(entry, inside(archive_entry_uid(entry)));
    archive_entry_set_gid(entry, inside(archive_entry_gid(entry)));
    keep_harmless_attributes(entry);
    out.copy(entry, files.get());
  }
  out.finish();
}

void make_root_directory(const fs::path& path) {
  create_directory(path);
  require(::lchown(path.c_str(), first_id, first_id), "give away " + path.string());
}

} // namespace curfew::engine
