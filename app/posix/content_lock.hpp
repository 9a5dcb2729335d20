#pragma once

#include "app/posix/descriptor.hpp"

#include <fcntl.h>
#include <sys/stat.h>

namespace curfew {

/// Keeps Curfew's own readers of a file apart from whoever of Curfew's overwrites it in place, also
/// across users. The locks are on bytes of the root directory that stand for the file, so they
/// never meet those that other programs take. A directory takes only shared locks, so each side
/// sets its own and then looks for the other's. A kernel without such locks keeps nobody waiting.
class content_lock {
public:
  explicit content_lock(const struct stat& file)
      : readers_{static_cast<off_t>((file.st_ino + (file.st_dev << 40U)) << 2U >> 2U << 1U)} {}

  [[nodiscard]] bool try_to_read() { return claim(readers_); }

  /// Later readers wait from the first try on, so they cannot starve the writer.
  [[nodiscard]] bool try_to_write() {
    is_only_writer_ = is_only_writer_ || claim(writers());
    return is_only_writer_ && !is_taken(readers_);
  }

private:
  [[nodiscard]] off_t writers() const { return readers_ + 1; }

  bool claim(off_t byte) {
    control(F_OFD_SETLK, F_RDLCK, byte);
    const bool must_wait = is_taken(writers());
    if (must_wait)
      control(F_OFD_SETLK, F_UNLCK, byte);
    return !must_wait;
  }

  bool is_taken(off_t byte) { return control(F_OFD_GETLK, F_WRLCK, byte) != F_UNLCK; }

  short control(int command, short type, off_t byte) {
    struct flock range {
      .l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1
    };
    return ::fcntl(root_.get(), command, &range) == 0 ? range.l_type : short{F_UNLCK};
  }

  descriptor root_{::open("/", O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
  off_t readers_;
  bool is_only_writer_ = false;
};

} // namespace curfew
