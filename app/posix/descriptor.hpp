#pragma once

#include <unistd.h>

#include <cerrno>
#include <string_view>
#include <utility>

namespace curfew {

/// Owns a file descriptor, or none.
class descriptor {
public:
  descriptor() = default;
  explicit descriptor(int number) : number_{number} {}
  descriptor(descriptor&& other) noexcept : number_{other.release()} {}
  ~descriptor() { close(); }

  descriptor& operator=(descriptor other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }

  explicit operator bool() const { return number_ >= 0; }
  [[nodiscard]] int get() const { return number_; }
  [[nodiscard]] int release() { return std::exchange(number_, -1); }

  /// Leaves `errno` as it is.
  void close() {
    const auto error = errno;
    if (number_ >= 0)
      ::close(release());
    errno = error;
  }

private:
  int number_ = -1;
};

/// For a descriptor that blocks. If it fails, `errno` says why.
inline bool write_all(int number, std::string_view bytes) {
  while (!bytes.empty()) {
    const auto count = ::write(number, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR)
      return false;
    bytes.remove_prefix(count < 0 ? 0 : count);
  }
  return true;
}

} // namespace curfew
