#pragma once

#include <cstddef>

namespace curfew {

/// tcmalloc keeps what is freed, and a checkpoint's changes can be hundreds of megabytes. This
/// gives back to the kernel what has not been needed again. With another allocator it does nothing.
class spare_memory {
public:
  /// Call it every few seconds.
  void give_back();

private:
  std::size_t spare_last_time_ = 0;
};

} // namespace curfew
