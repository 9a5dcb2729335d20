#include "app/daemon/allocator.hpp"

#ifdef CURFEW_TCMALLOC
#include <gperftools/malloc_extension.h>
#endif

#include <algorithm>
#include <utility>

namespace curfew {

void spare_memory::give_back() {
#ifdef CURFEW_TCMALLOC
  // In steps, since other threads may need the allocator's lock.
  constexpr std::size_t step = std::size_t{1} << 20U;
  auto& allocator = *MallocExtension::instance();
  std::size_t spare = 0;
  allocator.GetNumericProperty("tcmalloc.pageheap_free_bytes", &spare);
  // A busy daemon needs it again with its next checkpoint, and taking a page back is slow.
  const auto cpu_time = std::clock();
  const bool is_busy = cpu_time - std::exchange(cpu_time_before_, cpu_time) > CLOCKS_PER_SEC / 2;
  const auto earlier = is_busy ? std::ranges::min(spare_before_) : spare_before_.front();
  const auto unused = std::min(spare, earlier) / step * step;
  for (std::size_t released = 0; released < unused; released += step)
    allocator.ReleaseToSystem(step);
  std::shift_right(spare_before_.begin(), spare_before_.end(), 1);
  spare_before_.front() = spare;
  for (auto& amount : spare_before_)
    amount -= std::min(amount, unused);
#endif
}

} // namespace curfew
