#include "app/daemon/allocator.hpp"

#ifdef CURFEW_TCMALLOC
#include <gperftools/malloc_extension.h>
#endif

#include <algorithm>
#include <utility>

namespace curfew {

void free_memory::give_back() {
#ifdef CURFEW_TCMALLOC
  // In steps, since other threads may need the allocator's lock.
  constexpr std::size_t step = std::size_t{1} << 20U;
  auto& allocator = *MallocExtension::instance();
  std::size_t free_now = 0;
  allocator.GetNumericProperty("tcmalloc.pageheap_free_bytes", &free_now);
  // A busy daemon needs it again with its next checkpoint, and taking a page back is slow.
  const auto cpu_time = std::clock();
  const bool is_busy = cpu_time - std::exchange(cpu_time_before_, cpu_time) > CLOCKS_PER_SEC / 2;
  const auto earlier = is_busy ? std::ranges::min(free_before_) : free_before_.front();
  const auto unused = std::min(free_now, earlier) / step * step;
  for (std::size_t released = 0; released < unused; released += step)
    allocator.ReleaseToSystem(step);
  std::shift_right(free_before_.begin(), free_before_.end(), 1);
  free_before_.front() = free_now;
  for (auto& amount : free_before_)
    amount -= std::min(amount, unused);
#endif
}

} // namespace curfew
