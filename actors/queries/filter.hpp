#pragma once

#include "messages/v1/queries.hpp"
#include "store/items/catalog.hpp"
#include "store/state/seen_items.hpp"

#include <functional>

namespace curfew {

/// A query's filter, resolved against the catalog, which must stand still while this lives.
class filter {
public:
  filter(const store::catalog& items, const v1::filter& wanted);

  void exclude(std::string_view id);
  void exclude(const store::seen_items& seen);

  /// How many items, at most, are left out one by one.
  [[nodiscard]] std::size_t exclusions() const { return excluded_.size() + seen_.size(); }

  [[nodiscard]] bool passes(const store::entry& item) const;

  /// Whether every item that exists passes, which spares a look at each.
  [[nodiscard]] bool is_open() const {
    return clauses_.empty() && exclusions() == 0 && created_after_ == wall_time::min();
  }

  /// No more items than this can pass.
  [[nodiscard]] std::size_t bound() const;

  /// Visits every item that passes, at a cost in proportion to `bound`.
  void each(const std::function<void(const store::entry&)>& visit) const;

  /// Visits those that pass, newest first, while `visit` returns true.
  void each_by_age(const std::function<bool(const store::entry&)>& visit) const;

private:
  /// An item must be in one of these sets, which have no member in common.
  struct clause {
    std::vector<const store::catalog::entry_set*> sets;
    std::size_t size = 0;
  };

  void require_any(store::facet kind, std::span<const std::string> values);

  const store::catalog& items_;
  /// The smallest first.
  std::vector<clause> clauses_;
  store::catalog::entry_set excluded_;
  boost::unordered_flat_set<std::uint64_t> seen_;
  wall_time created_after_ = wall_time::min();
};

} // namespace curfew
