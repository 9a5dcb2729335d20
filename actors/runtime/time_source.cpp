#include "actors/runtime/time_source.hpp"

#include <ctime>

namespace curfew {

wall_time host_time::wall() const {
  return std::chrono::floor<duration>(std::chrono::system_clock::now());
}

duration host_time::uptime() const {
  // Unlike the steady clock this counts time spent suspended, as a max lifetime must.
  timespec now{};
  ::clock_gettime(CLOCK_BOOTTIME, &now);
  return std::chrono::floor<duration>(std::chrono::seconds{now.tv_sec} +
                                      std::chrono::nanoseconds{now.tv_nsec});
}

} // namespace curfew
