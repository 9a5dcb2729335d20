#include "app/guest/draft.hpp"

#include "app/formats/tar/tar.hpp"
#include "app/guest/metadata.hpp"
#include "messages/guest/calls.hpp"

#include <fcntl.h>
#include <linux/limits.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <array>
#include <chrono>

namespace curfew::guest {
namespace {

std::string unused_name_in(const std::string& directory) {
  return directory + '/' + std::string{tar::draft_prefix} + std::to_string(::getpid()) + '-' +
         std::to_string(std::chrono::system_clock::now().time_since_epoch().count());
}

bool copy_attributes(const descriptor& from, const descriptor& to) {
  // The directory may have given it one that the old file lacks.
  ::fremovexattr(to.get(), "system.posix_acl_access");
  std::string value(XATTR_SIZE_MAX, '\0');
  for (const auto& name : attribute_names(from)) {
    // The draft has its own.
    if (name.starts_with(metadata_prefix))
      continue;
    const auto size = ::fgetxattr(from.get(), name.c_str(), value.data(), value.size());
    if (size < 0 || ::fsetxattr(to.get(), name.c_str(), value.data(), size, 0) != 0)
      return false;
  }
  return true;
}

/// By its name, which those who watch the directory know to ignore.
bool imitate(const descriptor& old, const std::string& name) {
  const descriptor file{::open(name.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)};
  struct stat wanted {};
  struct stat own {};
  // A bit that the user may not set is left out without an error.
  return ::fstat(old.get(), &wanted) == 0 &&
         ::fchown(file.get(), wanted.st_uid, wanted.st_gid) == 0 && copy_attributes(old, file) &&
         ::fchmod(file.get(), wanted.st_mode) == 0 && ::fstat(file.get(), &own) == 0 &&
         own.st_mode == wanted.st_mode;
}

} // namespace

draft::draft(const std::string& directory)
    : name_{unused_name_in(directory)},
      file_{::open(directory.c_str(), O_RDWR | O_TMPFILE | O_CLOEXEC, 0666)} {
  if (file_)
    return;
  file_ = descriptor{::open(name_.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666)};
  has_name_ = static_cast<bool>(file_);
}

draft::~draft() {
  if (has_name_)
    ::unlink(name_.c_str());
}

bool draft::install(const std::string& path, const descriptor& old) {
  const auto nameless = "/proc/self/fd/" + std::to_string(file_.get());
  has_name_ = has_name_ ||
              ::linkat(AT_FDCWD, nameless.c_str(), AT_FDCWD, name_.c_str(), AT_SYMLINK_FOLLOW) == 0;
  if (!has_name_ || (old && !imitate(old, name_)) || ::rename(name_.c_str(), path.c_str()) != 0)
    return false;
  has_name_ = false;
  // Whoever watches the directory takes a change of this time alone for a write.
  const std::array<timespec, 2> times{{{0, UTIME_OMIT}, {0, UTIME_NOW}}};
  ::utimensat(AT_FDCWD, path.c_str(), times.data(), 0);
  return true;
}

} // namespace curfew::guest
