#include "store/checkpoint/table_walk.hpp"

#include "store/io/failure.hpp"

namespace curfew::store {

bool table_walk::step(const visitor& visit) {
  constexpr std::size_t budget = std::size_t{1} << 20U;
  constexpr std::size_t cost_of_a_row = 256;
  std::size_t spent = 0;
  if (!table_.exists())
    return false;
  try {
    lmdb::operation_counts apart; // From those of the service.
    const transaction reading{*environment_, lmdb::access::read, &apart};
    reading.scan(table_, {}, std::string{position_},
                 [&](std::string_view key, std::string_view value) {
                   if (key == position_)
                     return true;
                   if (searches_)
                     static_cast<void>(reading.get(table_, key));
                   visit(key, value);
                   position_ = key;
                   spent += cost_of_a_row + value.size();
                   return spent < budget;
                 });
  } catch (const damage&) {
    return step_past_damage(visit);
  }
  return spent >= budget;
}

bool table_walk::step_past_damage(const visitor& visit) {
  constexpr std::size_t limit = 64;
  std::set<std::string> candidates;
  // Only up to the middle of a full list, since a key that has changed may lie far beyond its end.
  std::optional<std::string> horizon;
  for (const auto half : {table_.rows, table_.checksums.value_or(table_.rows)}) {
    auto found = keys_in(half, limit);
    std::ranges::sort(found);
    candidates.insert(found.begin(), found.end());
    if (found.size() == limit)
      horizon = std::min(found[limit / 2], horizon.value_or(found.back()));
  }
  for (const auto& key : candidates) {
    if (horizon && key > *horizon)
      break;
    position_ = key;
    try {
      if (const transaction fresh{*environment_, lmdb::access::read};
          const auto value = fresh.get(table_, key))
        visit(key, *value);
    } catch (const damage& error) {
      // A malformed page is reported without the rows that it held.
      if (const auto row = describe_row(table_, key);
          std::string_view{error.what()}.find(row) == std::string_view::npos)
        environment_->report().note(row + " cannot be read");
    }
  }
  return !candidates.empty();
}

std::vector<std::string> table_walk::keys_in(lmdb::table half, std::size_t limit) const {
  std::vector<std::string> found;
  try {
    const lmdb::transaction fresh{*environment_, lmdb::access::read};
    for (lmdb::cursor at{fresh, half, position_}; at.current() && found.size() < limit; at.next())
      if (const auto key = at.current()->key; key > position_ && key.size() <= max_key)
        found.emplace_back(key);
  } catch (const damage&) {
    // The other half may get past it.
  }
  return found;
}

} // namespace curfew::store
