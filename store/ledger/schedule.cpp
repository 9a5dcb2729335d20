#include "store/ledger/schedule.hpp"

namespace curfew::store {

void schedule_front::add(schedule_slot slot, const session_id& id) {
  if (slot > horizon_)
    return;
  slots_.emplace_hint(slots_.end(), slot, id);
  if (slots_.size() <= 2 * portion)
    return;
  slots_.erase(std::prev(slots_.end()));
  horizon_ = slots_.rbegin()->first;
}

void schedule_front::remove(schedule_slot slot) {
  if (slot <= horizon_)
    slots_.erase(slot);
}

void schedule_front::remove(const session_id& id) {
  std::erase_if(slots_, [&](const auto& entry) { return entry.second == id; });
}

bool schedule_front::collect(schedule_slot& position, duration cutoff, std::size_t limit,
                             std::vector<session_id>& found, const extender& extend) {
  const auto ends_too_soon = [&] {
    return horizon_ != end && horizon_.time <= cutoff && slots_.size() < 2 * portion;
  };
  if (slots_.upper_bound(position) == slots_.end() && ends_too_soon())
    extend(horizon_);
  auto next = slots_.upper_bound(position);
  for (; next != slots_.end() && next->first.time <= cutoff; ++next) {
    if (found.size() >= limit)
      return false;
    position = next->first;
    found.push_back(next->second);
  }
  return next != slots_.end() || !ends_too_soon();
}

} // namespace curfew::store
