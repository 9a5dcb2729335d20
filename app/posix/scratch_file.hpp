#pragma once

#include "app/posix/descriptor.hpp"

#include <fcntl.h>

#include <filesystem>
#include <functional>
#include <span>

namespace curfew {

/// A file in TMPDIR that has no name, and so goes however the process ends. It is written, and
/// then read. Calls throw `std::system_error`.
class scratch_file {
public:
  scratch_file() {
    auto name = (std::filesystem::temp_directory_path() / "curfew-XXXXXX").string();
    file_ = descriptor{::mkostemp(name.data(), O_CLOEXEC)};
    require(file_ && ::unlink(name.c_str()) == 0);
  }

  void write(std::string_view bytes) {
    require(write_all(file_.get(), bytes));
    size_ += bytes.size();
  }

  [[nodiscard]] std::uint64_t size() const { return size_; }
  /// Opens it anew, in this process.
  [[nodiscard]] std::filesystem::path path() const {
    return "/proc/self/fd/" + std::to_string(file_.get());
  }

  void read(const std::function<void(std::string_view)>& take) const {
    std::string piece(std::size_t{1} << 20U, '\0');
    for (std::uint64_t position = 0; position < size_;)
      take(std::string_view{piece}.substr(0, read_at(position, piece)));
  }

  /// Moves the position on, and returns by how much.
  std::size_t read_at(std::uint64_t& position, std::span<char> room) const {
    const auto count = ::pread(file_.get(), room.data(), room.size(), static_cast<off_t>(position));
    require(count >= 0);
    position += count;
    return count;
  }

private:
  static void require(bool has_worked) {
    if (!has_worked)
      throw std::system_error{errno, std::generic_category(), "cannot use a file in TMPDIR"};
  }

  descriptor file_;
  std::uint64_t size_ = 0;
};

} // namespace curfew
