#include "actors/fleet/placement.hpp"

#include "messages/errors.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

/// For how long the best engine's answer is awaited when another's has come.
constexpr duration time_for_best = std::chrono::milliseconds{100};

v1::problem lack_of_room(std::span<const engine_offer> offers, sandbox_share share, duration now) {
  std::vector<std::string> causes;
  causes.reserve(offers.size());
  for (const auto& offer : offers)
    causes.push_back(fmt::format(R"("{}" is {})", offer.config->access.name,
                                 offer.room_after(share) < 0 ? "full" : offer.health->state(now)));
  return errors::no_capacity(
      fmt::format("no engine has room for a sandbox of {} CPUs and {} MiB: {}",
                  static_cast<double>(share.millicpus) / 1000, share.memory >> 20U,
                  offers.empty() ? "all that its policy allows are drained"
                                 : fmt::to_string(fmt::join(causes, ", "))),
      errors::try_again_soon);
}

} // namespace

void engine_usage::count(sandbox_stage stage, bool has_room, sandbox_share share,
                         const tenant_id& tenant) {
  if (stage == sandbox_stage::ended)
    ++leaving;
  else if (stage == sandbox_stage::warm)
    ++warm;
  else
    ++(stage == sandbox_stage::suspended ? suspended : running);
  if (has_room)
    taken = taken.with(share);
  if (has_room && stage != sandbox_stage::ended)
    lasting = lasting.with(share);
  if (has_room && stage != sandbox_stage::ended && stage != sandbox_stage::warm) {
    auto& own = by_tenant[tenant];
    own = own.with(share);
  }
}

tenant_standing standing_on(std::span<const engine_offer> offers, const tenant_id& tenant,
                            sandbox_share share, std::set<tenant_id> tenants) {
  tenants.insert(tenant);
  shared_limit limit{0, tenants.size()};
  fair_shares used;
  std::uint64_t free = 0;
  for (const auto& offer : offers) {
    if (offer.health->failure() != nullptr)
      continue;
    const auto& budget = offer.config->budget;
    const auto capacity = engine_load{}.room_for(share, budget);
    engine_load together;
    for (const auto& [owner, load] : offer.use.by_tenant) {
      together = together + load;
      if (tenants.contains(owner))
        used.add(owner, capacity - load.room_for(share, budget));
    }
    limit.most += capacity;
    free += together.room_for(share, budget);
  }
  const bool is_within = used.of(tenant) < limit.reserve();
  return {limit.reserve() > 0, is_within,
          !is_within && free > 0 && free <= used.reserved_from(tenant, limit)};
}

std::optional<v1::problem> check_size(const sandbox_policy& limits,
                                      const reloadable_settings& rules) {
  if (rules.has_engine_for(limits))
    return std::nullopt;
  const auto share = limits.share();
  return errors::no_capacity(fmt::format(
      "a sandbox of {} CPUs and {} MiB can never fit: it is more than the whole budget of every "
      "engine that its policy allows",
      static_cast<double>(share.millicpus) / 1000, share.memory >> 20U));
}

std::vector<engine_offer> with_room(std::span<const engine_offer> offers, sandbox_share share) {
  std::vector<engine_offer> fitting;
  std::ranges::copy_if(offers, std::back_inserter(fitting),
                       [&](const engine_offer& one) { return one.room_after(share) >= 0; });
  std::ranges::stable_sort(fitting, {}, [&](const engine_offer& one) {
    return std::tuple{one.fails_to_start, -one.room_after(share), one.use.taken.slots};
  });
  return fitting;
}

std::variant<engine_offer, keep_waiting, v1::problem>
choose_engine(std::span<const engine_offer> offers, const placement_wish& wish, duration now) {
  const auto fitting = with_room(offers, wish.share);
  const auto is_fresh = [&](const engine_offer& one) {
    return one.health->has_answered_since(wish.answers_before);
  };
  const auto is_up = [&](const engine_offer& one) { return one.health->is_up(now); };
  bool is_any_due = false;
  for (const auto& one : fitting) {
    if (is_fresh(one) && is_up(one))
      return one;
    const bool is_due = !is_fresh(one) && !one.health->is_late(now);
    if (is_due && one.health->failure() == nullptr && wish.waited < time_for_best)
      return keep_waiting{};
    is_any_due = is_any_due || is_due;
  }
  if (is_any_due)
    return keep_waiting{};
  // With no engine that is up, one that is slow is better than none.
  if (!fitting.empty() && std::ranges::none_of(offers, is_up)) {
    for (const auto& one : fitting)
      if (is_fresh(one) && one.health->has_answered())
        return one;
    if (!std::ranges::all_of(fitting, is_fresh))
      return keep_waiting{};
    return *fitting.front().health->failure();
  }
  if (wish.waited < time_for_room && wish.room_is_coming)
    return keep_waiting{};
  return lack_of_room(offers, wish.share, now);
}

} // namespace curfew
