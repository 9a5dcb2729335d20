#include "app/daemon/allocator.hpp"

#ifdef CURFEW_TCMALLOC
#include <gperftools/malloc_extension.h>
#endif

#include <algorithm>

namespace curfew {

void spare_memory::give_back() {
#ifdef CURFEW_TCMALLOC
  // In steps, since other threads may need the allocator's lock.
  constexpr std::size_t step = std::size_t{1} << 20U;
  auto& allocator = *MallocExtension::instance();
  std::size_t spare = 0;
  allocator.GetNumericProperty("tcmalloc.pageheap_free_bytes", &spare);
  for (auto unused = std::min(spare, spare_last_time_); unused >= step;
       unused -= step, spare -= step)
    allocator.ReleaseToSystem(step);
  spare_last_time_ = spare;
#endif
}

} // namespace curfew
