#include "actors/fleet/placement.hpp"

#include "actors/rules/engine_size.hpp"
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
  return errors::no_capacity(fmt::format("no engine has room for {}: {}", describe(share),
                                         offers.empty() ? "all that its policy allows are drained"
                                                        : fmt::to_string(fmt::join(causes, ", "))),
                             errors::try_again_soon);
}

/// In sandboxes of one size.
struct reserve {
  std::uint64_t whole = 0;
  std::uint64_t left = 0;
};

reserve reserve_of(const tenant_id& tenant, sandbox_share size,
                   std::span<const engine_offer> offers, std::size_t tenants) {
  const auto capacity = capacity_for(size, offers);
  auto used = capacity;
  for (const auto& offer : offers) {
    const auto own = offer.use.by_tenant.find(tenant);
    used -= (own != offer.use.by_tenant.end() ? own->second : engine_load{})
                .room_for(size, offer.config->budget);
  }
  const auto whole = shared_limit{capacity, tenants}.reserve();
  return {whole, whole - std::min(whole, used)};
}

} // namespace

void engine_usage::apply(const engine_claim& one, auto change) {
  const auto stage = one.stage;
  auto* kind = stage == sandbox_stage::suspended ? &suspended : &running;
  if (stage == sandbox_stage::ended || stage == sandbox_stage::warm)
    kind = stage == sandbox_stage::ended ? &leaving : &warm;
  *kind = change(*kind, 1U);
  if (!one.has_room)
    return;
  const auto load = engine_load{}.with(one.site.share);
  taken = change(taken, load);
  if (stage == sandbox_stage::ended)
    return;
  lasting = change(lasting, load);
  if (stage == sandbox_stage::warm)
    return;
  auto& own = by_tenant[one.tenant];
  if (own = change(own, load); own.slots == 0)
    by_tenant.erase(one.tenant);
}

void engine_usage::count(const engine_claim& one) {
  apply(one, std::plus{});
}

void engine_usage::discount(const engine_claim& one) {
  apply(one, std::minus{});
}

std::uint64_t capacity_for(sandbox_share share, std::span<const engine_offer> offers) {
  std::uint64_t capacity = 0;
  for (const auto& offer : offers)
    capacity += engine_load{}.room_for(share, offer.config->budget);
  return capacity;
}

tenant_standing standing_on(std::span<const engine_offer> offers, const tenant_id& tenant,
                            sandbox_share share, engine_tenants tenants) {
  std::vector<engine_offer> sound;
  std::ranges::copy_if(offers, std::back_inserter(sound),
                       [](const engine_offer& one) { return one.health->failure() == nullptr; });
  tenants[tenant] = share;
  const auto own = reserve_of(tenant, share, sound, tenants.size());
  bool has_any = false;
  for (auto& offer : sound) {
    has_any = has_any || offer.use.by_tenant.contains(tenant);
    offer.use.taken = {};
    for (const auto& [owner, load] : offer.use.by_tenant)
      offer.use.taken = offer.use.taken + load;
  }
  if (own.left > 0 || !has_any || with_room(sound, share).empty())
    return {own.whole > 0, own.left > 0};
  // Whether it would still fit if the others took their reserves, on the fullest engines.
  std::ranges::sort(sound, {}, [&](const engine_offer& one) { return one.room_after(share); });
  for (const auto& [other, size] : tenants) {
    auto left = other != tenant ? reserve_of(other, size, sound, tenants.size()).left : 0;
    for (auto& offer : sound) {
      auto& taken = offer.use.taken;
      const auto count = std::min(left, taken.room_for(size, offer.config->budget));
      taken = taken + engine_load{count, count * size.millicpus, count * size.memory};
      left -= count;
    }
  }
  return {own.whole > 0, false, with_room(sound, share).empty()};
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
