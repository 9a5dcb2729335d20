#include "store/io/file.hpp"

#include "store/io/failure.hpp"

#include <fmt/format.h>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <utility>

namespace curfew::store {
namespace {

std::error_code last_error() {
  return {errno, std::generic_category()};
}

void make_directory(const std::filesystem::path& path, mode_t mode) {
  std::error_code ignored;
  if (is_directory(path, ignored))
    return;
  const auto parent = path.parent_path();
  if (!exists(parent, ignored))
    make_directory(parent, ACCESSPERMS);
  if (::mkdir(path.c_str(), mode) != 0)
    throw failure{fmt::format("cannot create directory {}: {}", path.string(),
                              errno == EEXIST ? "a file has that name" : last_error().message())};
  file{parent, O_RDONLY | O_DIRECTORY}.sync_entries();
}

} // namespace

file::file(std::filesystem::path path, int flags)
    : path_{std::move(path)},
      descriptor_{::open(path_.c_str(), flags | O_CLOEXEC, S_IRUSR | S_IWUSR)} {
  if (descriptor_ < 0)
    fail("open", last_error());
}

std::optional<file> file::try_open(std::filesystem::path path, int flags, std::error_code& cause) {
  file result;
  result.path_ = std::move(path);
  result.descriptor_ = ::open(result.path_.c_str(), flags | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (result.descriptor_ >= 0)
    return result;
  cause = {errno, std::generic_category()};
  return std::nullopt;
}

void file::rename(std::filesystem::path to) {
  std::filesystem::rename(path_, to);
  path_ = std::move(to);
}

file::file(file&& other) noexcept
    : path_{std::move(other.path_)}, descriptor_{std::exchange(other.descriptor_, -1)} {}

file& file::operator=(file&& other) noexcept {
  std::swap(path_, other.path_);
  std::swap(descriptor_, other.descriptor_);
  return *this;
}

file::~file() {
  if (descriptor_ >= 0)
    ::close(descriptor_);
}

std::uint64_t file::size() const {
  struct stat status {};
  if (::fstat(descriptor_, &status) != 0)
    fail("inspect", last_error());
  return static_cast<std::uint64_t>(status.st_size);
}

std::string file::read(std::uint64_t count) const {
  std::string bytes(count, '\0');
  std::size_t done = 0;
  while (done < count) {
    const auto got = ::pread(descriptor_, &bytes[done], count - done, static_cast<off_t>(done));
    if (got == 0)
      break;
    if (got > 0)
      done += static_cast<std::size_t>(got);
    else if (errno != EINTR)
      fail("read", last_error());
  }
  bytes.resize(done);
  return bytes;
}

void file::write(std::uint64_t offset, std::string_view bytes) {
  if (const auto cause = try_write(offset, bytes))
    fail("write", cause);
}

// NOLINTNEXTLINE(readability-make-member-function-const): it changes the file
std::error_code file::try_write(std::uint64_t offset, std::string_view bytes) {
  while (!bytes.empty()) {
    const auto put = ::pwrite(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (put >= 0) {
      offset += static_cast<std::uint64_t>(put);
      bytes.remove_prefix(static_cast<std::size_t>(put));
    } else if (errno != EINTR) {
      return last_error();
    }
  }
  return {};
}

std::error_code file::try_zero(std::uint64_t offset, std::uint64_t count) {
  // A page at a time: larger writes get larger folios, which each later sync would write whole.
  static const std::string zeros(4096, '\0');
  for (std::uint64_t done = 0; done < count; done += zeros.size())
    if (const auto cause =
            try_write(offset + done, std::string_view{zeros}.substr(0, count - done)))
      return cause;
  return {};
}

// NOLINTNEXTLINE(readability-make-member-function-const): it changes the disk
void file::sync_data() {
  if (::fdatasync(descriptor_) != 0)
    fail("sync", last_error());
}

// NOLINTNEXTLINE(readability-make-member-function-const): it changes the disk
void file::sync_entries() {
  if (::fsync(descriptor_) != 0)
    fail("sync", last_error());
}

// NOLINTNEXTLINE(readability-make-member-function-const): it takes a lock
bool file::try_lock() {
  if (::flock(descriptor_, LOCK_EX | LOCK_NB) == 0)
    return true;
  if (errno != EWOULDBLOCK)
    fail("lock", last_error());
  return false;
}

void file::fail(std::string_view action, std::error_code cause) const {
  throw failure{fmt::format("cannot {} {}: {}", action, path_.string(), cause.message())};
}

void make_directory(const std::filesystem::path& path) {
  const auto normal = absolute(path).lexically_normal();
  make_directory(normal.has_filename() ? normal : normal.parent_path(), S_IRWXU);
}

void replace_file(const std::filesystem::path& path, std::string_view content) {
  file draft{path.string() + ".tmp", O_WRONLY | O_CREAT | O_TRUNC};
  draft.write(0, content);
  draft.sync_data();
  draft.rename(path);
  file{absolute(path).parent_path(), O_RDONLY | O_DIRECTORY}.sync_entries();
}

std::uint64_t identity_of(const std::filesystem::path& path) {
  struct statx found {};
  if (::statx(AT_FDCWD, path.c_str(), 0, STATX_INO | STATX_BTIME, &found) != 0)
    throw failure{fmt::format("cannot inspect {}: {}", path.string(), last_error().message())};
  // The number of an inode is used again.
  return found.stx_ino + (static_cast<std::uint64_t>(found.stx_btime.tv_sec) << 32U) +
         found.stx_btime.tv_nsec;
}

void read_in_pieces(const std::filesystem::path& path,
                    const std::function<void(std::string_view)>& take) {
  std::error_code cause;
  const auto source = file::try_open(path, O_RDONLY, cause);
  for (std::string piece(std::size_t{1} << 20U, '\0'); !cause;) {
    const auto got = ::read(source->descriptor(), piece.data(), piece.size());
    if (got == 0)
      return;
    if (got > 0)
      take({piece.data(), static_cast<std::size_t>(got)});
    else if (errno != EINTR)
      cause = last_error();
  }
  throw failure{fmt::format("cannot read {}: {}", path.string(), cause.message())};
}

std::uint64_t free_bytes(const std::filesystem::path& path) {
  std::error_code unknown;
  return space(path, unknown).available;
}

} // namespace curfew::store
