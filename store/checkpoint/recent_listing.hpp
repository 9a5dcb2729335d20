#pragma once

#include "messages/ids.hpp"

#include <algorithm>
#include <vector>

namespace curfew::store {

/// The sessions that have come into one listing since the checkpoint. It is sorted only when it is
/// read, which is rare, so all reads must be on one thread.
class recent_listing {
public:
  void add(std::uint64_t ordinal, const session_id& id) { entries_.emplace_back(ordinal, id); }

  /// From the ordinal `newest` downwards, while `visit` returns true.
  void each(std::uint64_t newest, auto visit) const {
    const auto unsorted = entries_.begin() + static_cast<std::ptrdiff_t>(sorted_);
    std::sort(unsorted, entries_.end());
    std::inplace_merge(entries_.begin(), unsorted, entries_.end());
    sorted_ = entries_.size();
    for (auto next = std::make_reverse_iterator(
             std::ranges::upper_bound(entries_, newest, {}, &entry::first));
         next != entries_.rend() && visit(next->first, next->second);)
      ++next;
  }

private:
  using entry = std::pair<std::uint64_t, session_id>;

  mutable std::vector<entry> entries_;
  mutable std::size_t sorted_ = 0;
};

} // namespace curfew::store
