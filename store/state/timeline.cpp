#include "store/state/timeline.hpp"

#include <algorithm>

namespace curfew::store {
namespace {

duration lead_of(moment at) {
  return at.wall.time_since_epoch() - at.service.time_since_epoch();
}

} // namespace

void timeline::observe(moment at) {
  if (stretches.empty() || stretches.back().lead != lead_of(at)) {
    if (stretches.size() == max_stretches)
      stretches.erase(stretches.begin());
    stretches.push_back({latest.service, lead_of(at)});
  }
  latest = at;
}

wall_time timeline::wall_at(service_time time, moment now) const {
  if (stretches.empty() || time > latest.service)
    return wall_time{time.time_since_epoch() + lead_of(now)};
  auto containing = std::ranges::lower_bound(stretches, time, {}, &stretch::start);
  if (containing != stretches.begin())
    --containing;
  return wall_time{time.time_since_epoch() + containing->lead};
}

} // namespace curfew::store
