#include "app/formats/tar/tar.hpp"

#include "app/posix/content_lock.hpp"

#include <archive.h>
#include <archive_entry.h>

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <memory>
#include <optional>

namespace curfew::tar {
namespace {

using archive_ptr = std::unique_ptr<archive, int (*)(archive*)>;
using entry_ptr = std::unique_ptr<archive_entry, void (*)(archive_entry*)>;

constexpr std::size_t block_bytes = std::size_t{64} << 10U;

/// A warning is about what does not matter here, such as a name that is not in the locale's code.
void require(long status, archive* source, std::string_view subject) {
  if (status >= ARCHIVE_WARN)
    return;
  const auto* words = archive_error_string(source);
  const auto number = archive_errno(source);
  auto message = std::string{subject} + ": " + (words != nullptr ? words : "cannot be read");
  if (number > 0 && number != EILSEQ)
    message.append(" (").append(std::strerror(number)).append(")");
  throw failure{message, number};
}

/// This format takes a name of any length as bytes, whatever the locale.
archive_ptr archive_writer() {
  archive_ptr out{archive_write_new(), archive_write_free};
  archive_write_set_format_gnutar(out.get());
  archive_write_set_bytes_per_block(out.get(), block_bytes);
  archive_write_set_bytes_in_last_block(out.get(), 1);
  return out;
}

archive_ptr disk_writer(int more_options = 0) {
  archive_ptr out{archive_write_disk_new(), archive_write_free};
  archive_write_disk_set_options(
      out.get(), more_options | ARCHIVE_EXTRACT_PERM | ARCHIVE_EXTRACT_TIME |
                     ARCHIVE_EXTRACT_SECURE_NODOTDOT | ARCHIVE_EXTRACT_SECURE_SYMLINKS |
                     ARCHIVE_EXTRACT_SECURE_NOABSOLUTEPATHS);
  return out;
}

/// From `file`, if there is one.
void copy_content(archive* in, archive_entry* entry, archive* out, const std::string& name,
                  const descriptor& file = {}) {
  std::string block;
  for (auto left = archive_entry_size(entry); left > 0;) {
    block.resize(std::min<std::size_t>(left, block_bytes));
    const auto count = file ? ::read(file.get(), block.data(), block.size())
                            : archive_read_data(in, block.data(), block.size());
    if (file && count < 0)
      throw failure{name + ": " + std::strerror(errno), errno};
    require(count < 0 ? ARCHIVE_FATAL : ARCHIVE_OK, in, name);
    if (count == 0)
      break;
    // A full disk counts only as a warning.
    require(archive_write_data(out, block.data(), count) == count ? ARCHIVE_OK : ARCHIVE_FATAL, out,
            name);
    left -= count;
  }
  require(archive_write_finish_entry(out), out, name);
}

void copy_entry(archive* in, archive_entry* entry, archive* out, const std::string& name,
                const descriptor& file = {}) {
  require(archive_write_header(out, entry), out, name);
  copy_content(in, entry, out, name, file);
}

/// A regular file whose entry describes the very bytes that will be read. The library would open it
/// later, when another may have taken its place.
struct pinned_file {
  explicit pinned_file(archive_entry* entry) {
    if (archive_entry_filetype(entry) == AE_IFREG)
      file = descriptor{
          ::open(archive_entry_sourcepath(entry), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)};
    struct stat found {};
    if (!file || ::fstat(file.get(), &found) != 0)
      return;
    for (lock.emplace(found); !lock->try_to_read();)
      ::usleep(2000);
    ::fstat(file.get(), &found);
    archive_entry_copy_stat(entry, &found);
  }

  descriptor file;
  std::optional<content_lock> lock;
};

void walk(const std::string& source, const std::string& name, archive* out) {
  const archive_ptr in{archive_read_disk_new(), archive_read_free};
  archive_read_disk_set_symlink_physical(in.get());
  archive_read_disk_set_behavior(in.get(), ARCHIVE_READDISK_NO_ACL | ARCHIVE_READDISK_NO_XATTR |
                                               ARCHIVE_READDISK_NO_FFLAGS |
                                               ARCHIVE_READDISK_NO_SPARSE);
  const std::unique_ptr<archive_entry_linkresolver, void (*)(archive_entry_linkresolver*)> links{
      archive_entry_linkresolver_new(), archive_entry_linkresolver_free};
  archive_entry_linkresolver_set_strategy(links.get(), ARCHIVE_FORMAT_TAR_GNUTAR);
  const auto root = name.empty() ? source + "/." : source;
  require(archive_read_disk_open(in.get(), root.c_str()), in.get(), source);
  for (archive_entry* entry = nullptr;;) {
    const auto status = archive_read_next_header(in.get(), &entry);
    if (status == ARCHIVE_EOF)
      break;
    require(status, in.get(), source);
    archive_read_disk_descend(in.get());
    auto path = name + (archive_entry_pathname(entry) + root.size());
    path.erase(0, path.find_first_not_of('/'));
    if (path.empty() || archive_entry_filetype(entry) == AE_IFSOCK)
      continue;
    const pinned_file content{entry};
    archive_entry_copy_pathname(entry, path.c_str());
    archive_entry* deferred = nullptr;
    archive_entry_linkify(links.get(), &entry, &deferred);
    copy_entry(in.get(), entry, out, path, content.file);
  }
  require(archive_write_close(out), out, source);
}

/// Empty for the directory itself.
std::string relative(const char* name) {
  std::string_view rest{name != nullptr ? name : ""};
  while (rest.starts_with('/') || rest.starts_with("./") || rest == ".")
    rest.remove_prefix(1);
  return std::string{rest};
}

/// A file or a link gets its name only once it is whole.
void extract_file(archive* in, archive_entry* entry, archive* out, const std::string& name) {
  const auto draft =
      name.substr(0, name.rfind('/') + 1) + std::string{draft_prefix} + std::to_string(::getpid());
  archive_entry_copy_pathname(entry, draft.c_str());
  require(archive_write_header(out, entry), out, name);
  try {
    copy_content(in, entry, out, name);
    if (::rename(draft.c_str(), name.c_str()) != 0)
      throw failure{name + ": " + std::strerror(errno), errno};
  } catch (const failure&) {
    ::unlink(draft.c_str());
    throw;
  }
  // Renaming does nothing if both names are links to one file.
  if (archive_entry_hardlink(entry) != nullptr)
    ::unlink(draft.c_str());
}

/// Otherwise the link would go, and with it the way to all that lies behind it.
void require_no_link_at(std::string name) {
  name.erase(name.find_last_not_of('/') + 1);
  if (struct stat found{}; ::lstat(name.c_str(), &found) == 0 && S_ISLNK(found.st_mode))
    throw failure{name + ": is a directory, but a symbolic link is in its place", EINVAL};
}

void extract(archive* in, archive_entry* entry, archive* out, const std::string& name) {
  const auto type = archive_entry_filetype(entry);
  if (type == AE_IFBLK || type == AE_IFCHR)
    throw failure{name + ": is a device", EINVAL};
  if (type == AE_IFDIR)
    require_no_link_at(name);
  archive_entry_set_perm(entry, archive_entry_perm(entry) & ~(S_ISUID | S_ISGID));
  if (const auto* other = archive_entry_hardlink(entry))
    archive_entry_copy_hardlink(entry, relative(other).c_str());
  if (type != AE_IFDIR)
    return extract_file(in, entry, out, name);
  archive_entry_copy_pathname(entry, name.c_str());
  copy_entry(in, entry, out, name);
}

} // namespace

void pack(const std::string& source, const std::string& name, int out) {
  const auto pass_on = [](archive* self, void* to, const void* bytes, std::size_t count) {
    if (write_all(*static_cast<int*>(to), {static_cast<const char*>(bytes), count}))
      return static_cast<la_ssize_t>(count);
    archive_set_error(self, errno, "Write error");
    return la_ssize_t{-1};
  };
  const auto writer = archive_writer();
  require(archive_write_open(writer.get(), &out, nullptr, pass_on, nullptr), writer.get(), source);
  try {
    walk(source, name, writer.get());
  } catch (const failure&) {
    // Only closing frees its buffer, and that must not send the end of a whole archive.
    out = -1;
    archive_write_fail(writer.get());
    archive_write_close(writer.get());
    throw;
  }
}

void unpack(int in) {
  constexpr std::string_view subject = "not a whole tar archive";
  const archive_ptr reader{archive_read_new(), archive_read_free};
  archive_read_support_format_tar(reader.get());
  archive_read_support_filter_gzip(reader.get());
  require(archive_read_open_fd(reader.get(), in, block_bytes), reader.get(), subject);
  const auto out = disk_writer();
  for (archive_entry* entry = nullptr;;) {
    const auto status = archive_read_next_header(reader.get(), &entry);
    if (status == ARCHIVE_EOF)
      break;
    // It would go on past a damaged header.
    require(status == ARCHIVE_RETRY ? ARCHIVE_FATAL : status, reader.get(), subject);
    if (const auto name = relative(archive_entry_pathname(entry)); !name.empty())
      extract(reader.get(), entry, out.get(), name);
  }
  require(archive_write_close(out.get()), out.get(), "the directory");
}

void copy(const std::string& source, const std::string& name) {
  walk(source, name, disk_writer(ARCHIVE_EXTRACT_OWNER).get());
}

std::string pack_file(const std::string& name, std::string_view content, unsigned permissions) {
  std::string result;
  const auto append = [](archive*, void* target, const void* bytes, std::size_t count) {
    static_cast<std::string*>(target)->append(static_cast<const char*>(bytes), count);
    return static_cast<la_ssize_t>(count);
  };
  const auto out = archive_writer();
  require(archive_write_open(out.get(), &result, nullptr, append, nullptr), out.get(), name);
  const entry_ptr entry{archive_entry_new(), archive_entry_free};
  archive_entry_set_pathname(entry.get(), name.c_str());
  archive_entry_set_mode(entry.get(), AE_IFREG | permissions);
  archive_entry_set_size(entry.get(), std::ssize(content));
  require(archive_write_header(out.get(), entry.get()), out.get(), name);
  require(archive_write_data(out.get(), content.data(), content.size()), out.get(), name);
  require(archive_write_close(out.get()), out.get(), name);
  return result;
}

} // namespace curfew::tar
