#include "actors/catalog/item_rules.hpp"

#include "messages/errors.hpp"

namespace curfew {

or_problem<items_written> record_of(v1::put_items request, const store::catalog& items,
                                    std::size_t& dimension, wall_time now) {
  auto& given = request.items;
  for (std::size_t i = 0; i < given.size(); ++i) {
    const auto size = given[i].embedding.size();
    dimension = dimension > 0 ? dimension : size;
    if (size > 0 && size != dimension)
      return errors::wrong_dimension(errors::element_field("items", i, given.size(), "embedding"),
                                     size, dimension);
    if (!given[i].created_at) {
      const auto* earlier = items.find(given[i].id);
      given[i].created_at = publish(earlier != nullptr ? earlier->created_at : now);
    }
  }
  return items_written{std::move(given)};
}

or_problem<signals_recorded> record_of(v1::record_signals request, const reloadable_settings& rules,
                                       wall_time now) {
  // Between two hosts' clocks. A signal that is ahead by less counts as happening now.
  constexpr duration max_skew = std::chrono::minutes{5};
  signals_recorded recorded;
  const auto refusal = [&](std::string_view field, std::string_view complaint) {
    return errors::invalid_field(
        errors::element_field("signals", recorded.signals.size(), request.signals.size(), field),
        complaint);
  };
  for (auto& [type, item, weight, user_id, at, tenant] : request.signals) {
    const auto kind = rules.signals.find(type);
    if (kind == rules.signals.end())
      return refusal("type", "this signal type is no longer configured");
    if (at > now + max_skew)
      return refusal("at", "is in the future");
    recorded.signals.push_back({std::move(type), std::move(item), weight.value_or(1),
                                std::move(user_id), at ? std::min<wall_time>(*at, now) : now,
                                kind->second, tenant_id::or_default(tenant)});
  }
  return recorded;
}

} // namespace curfew
