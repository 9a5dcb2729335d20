#pragma once

#include "messages/tenant.hpp"

#include <algorithm>
#include <deque>
#include <list>

namespace curfew {

/// First in, first out within a tenant, and the tenants take turns. So however much one has queued,
/// another's next entry waits for one entry of each tenant at most.
template <class Entry>
class fair_queue {
public:
  [[nodiscard]] bool empty() const { return lines_.empty(); }

  void push(const tenant_id& tenant, Entry next) {
    auto own = std::ranges::find(lines_, tenant, &line::tenant);
    if (own == lines_.end())
      own = lines_.insert(own, {tenant});
    own->entries.push_back(std::move(next));
  }

  /// It must not be empty.
  Entry pop() {
    auto& entries = lines_.front().entries;
    auto first = std::move(entries.front());
    entries.pop_front();
    if (entries.empty())
      lines_.pop_front();
    else
      lines_.splice(lines_.end(), lines_, lines_.begin());
    return first;
  }

private:
  struct line {
    tenant_id tenant;
    std::deque<Entry> entries;
  };

  std::list<line> lines_;
};

} // namespace curfew
