#pragma once

#include <array>
#include <cstddef>
#include <ctime>

namespace curfew {

/// tcmalloc keeps what is freed, and a checkpoint's changes can be hundreds of megabytes. This
/// gives back to the kernel what has not been needed again. With another allocator it does nothing.
class free_memory {
public:
  /// Call it every few seconds.
  void give_back();

private:
  /// Latest first.
  std::array<std::size_t, 8> free_before_{};
  std::clock_t cpu_time_before_ = 0;
};

} // namespace curfew
