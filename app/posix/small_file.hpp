#pragma once

#include "app/posix/descriptor.hpp"

#include <fcntl.h>

#include <array>
#include <string>

namespace curfew {

/// Its first MiB. Empty if it cannot be read.
inline std::string read_small_file(const std::string& path) {
  constexpr std::size_t most = std::size_t{1} << 20U;
  const descriptor file{::open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)};
  std::string content;
  std::array<char, 4096> block{};
  while (file && content.size() < most) {
    const auto count = ::read(file.get(), block.data(), block.size());
    if (count <= 0)
      break;
    content.append(block.data(), count);
  }
  return content;
}

} // namespace curfew
