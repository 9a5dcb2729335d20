#pragma once

#include "messages/internal.hpp"

#include <algorithm>
#include <cstdint>
#include <deque>
#include <map>
#include <string>

namespace curfew {

/// The archive counts an agent's sessions under a policy, as of some ordinal. This adds those that
/// have been admitted since, and remembers each only while a count could lack it.
class quota_tally {
public:
  /// These two come in the order of the ordinals.
  void admitted(agent_quota quota, std::uint64_t ordinal) {
    const auto position = by_quota_.try_emplace(std::move(quota)).first;
    position->second.push_back(ordinal);
    oldest_first_.push_back(position);
  }

  void durable(std::uint64_t ordinal) {
    durable_ = ordinal;
    forget();
  }

  /// Counts are answered in the order in which they are asked for.
  void count_asked() { durable_when_asked_.push_back(durable_); }

  void count_used() {
    durable_when_asked_.pop_front();
    forget();
  }

  [[nodiscard]] std::uint64_t admitted_after(const agent_quota& quota,
                                             std::uint64_t ordinal) const {
    const auto found = by_quota_.find(quota);
    return found == by_quota_.end()
               ? 0
               : found->second.end() - std::ranges::upper_bound(found->second, ordinal);
  }

private:
  using ordinals = std::map<agent_quota, std::deque<std::uint64_t>>;

  void forget() {
    const auto counted = durable_when_asked_.empty() ? durable_ : durable_when_asked_.front();
    for (; !oldest_first_.empty() && oldest_first_.front()->second.front() <= counted;
         oldest_first_.pop_front()) {
      const auto position = oldest_first_.front();
      position->second.pop_front();
      if (position->second.empty())
        by_quota_.erase(position);
    }
  }

  ordinals by_quota_;
  std::deque<ordinals::iterator> oldest_first_;
  std::deque<std::uint64_t> durable_when_asked_;
  std::uint64_t durable_ = 0;
};

} // namespace curfew
