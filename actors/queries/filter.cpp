#include "actors/queries/filter.hpp"

#include <algorithm>

namespace curfew {

filter::filter(const store::catalog& items, const v1::filter& wanted) : items_{items} {
  require_any(store::facet::creator, wanted.creators);
  require_any(store::facet::format, wanted.formats);
  for (const auto& tag : wanted.tags)
    require_any(store::facet::tag, {&tag, 1});
  std::ranges::sort(clauses_, {}, &clause::size);
  for (const auto& id : wanted.exclude)
    exclude(id);
  if (wanted.created_after)
    created_after_ = *wanted.created_after;
}

void filter::exclude(std::string_view id) {
  if (const auto* item = items_.find(id))
    excluded_.insert(item);
}

void filter::exclude(const store::seen_items& seen) {
  const auto hashes = seen.hashes();
  seen_.insert(hashes.begin(), hashes.end());
}

bool filter::passes(const store::entry& item) const {
  const auto holds = [&](const auto* set) { return set->contains(&item); };
  return item.exists && item.created_at > created_after_ && !excluded_.contains(&item) &&
         (seen_.empty() || !seen_.contains(store::seen_items::hash_of(item.id))) &&
         std::ranges::all_of(
             clauses_, [&](const clause& one) { return std::ranges::any_of(one.sets, holds); });
}

std::size_t filter::bound() const {
  return clauses_.empty() ? items_.newest_first().size() : clauses_.front().size;
}

void filter::each(const std::function<void(const store::entry&)>& visit) const {
  if (clauses_.empty())
    return each_by_age([&](const store::entry& item) {
      visit(item);
      return true;
    });
  for (const auto* set : clauses_.front().sets)
    for (const auto* item : *set)
      if (passes(*item))
        visit(*item);
}

void filter::each_by_age(const std::function<bool(const store::entry&)>& visit) const {
  for (const auto* item : items_.newest_first())
    if (item->created_at <= created_after_ || (passes(*item) && !visit(*item)))
      return;
}

void filter::require_any(store::facet kind, std::span<const std::string> values) {
  if (values.empty())
    return;
  auto& added = clauses_.emplace_back();
  for (const auto& value : values)
    if (const auto& set = items_.with(kind, value);
        !set.empty() && std::ranges::count(added.sets, &set) == 0) {
      added.sets.push_back(&set);
      added.size += set.size();
    }
}

} // namespace curfew
