#include "actors/fleet/warm_pool.hpp"

namespace curfew {
namespace {

using namespace std::chrono_literals;

/// For each policy. Starting containers keeps an engine busy.
constexpr std::int64_t starts_at_once = 2;
/// So that a new session's first calls do not compete with the start of its successor.
constexpr duration pause_after_taking = 100ms;

} // namespace

wall_time latest_end(const policy& offered, wall_time now) {
  const auto& lifetime = offered.times.max_lifetime;
  return now + (lifetime && offered.sets_max_lifetime
                    ? *lifetime
                    : std::max<duration>(lifetime.value_or(0s), std::chrono::years{1}));
}

std::vector<std::string> warm_pool::wanting(const reloadable_settings& rules, duration now) const {
  std::vector<std::string> names;
  for (const auto& [name, wanted] : rules.policies)
    if (lacks(name, wanted) && starting(name) < starts_at_once &&
        (!paces_.contains(name) || paces_.at(name).next_start <= now))
      names.push_back(name);
  return names;
}

bool warm_pool::is_short(const reloadable_settings& rules) const {
  return std::ranges::any_of(rules.policies,
                             [this](const auto& one) { return lacks(one.first, one.second); });
}

void warm_pool::remove(const session_id& id) {
  all_.remove_if([&](const warm_container& one) { return one.session == id; });
}

std::optional<session_id> warm_pool::take(const std::string& policy, const filter& is_usable,
                                          duration now) {
  const auto found = std::ranges::find_if(all_, [&](const warm_container& one) {
    return one.policy == policy && is_ready_(one.session) && is_usable(one);
  });
  if (found == all_.end())
    return std::nullopt;
  // Only if it is not put off already, or steady creates would put it off for ever.
  if (auto& next = paces_[policy].next_start; next + pause_after_taking <= now)
    next = now + pause_after_taking;
  const auto id = found->session;
  all_.erase(found);
  return id;
}

void warm_pool::note_start(const std::string& policy, bool succeeded, duration now) {
  auto& paced = paces_[policy];
  paced.pause = succeeded ? duration{} : std::clamp<duration>(2 * paced.pause, 1s, 30s);
  if (!succeeded)
    paced.next_start = now + paced.pause;
}

std::vector<session_id> warm_pool::unwanted(const reloadable_settings& rules,
                                            const filter& is_fit) const {
  std::vector<session_id> ids;
  std::map<std::string, std::uint64_t> kept;
  for (const auto& one : all_) {
    const auto& wanted = rules.policy_for(one.policy).sandbox;
    if (!rules.policies.contains(one.policy) || !wanted || !wanted->allows(one.access.name) ||
        one.made_with.spec() != wanted->spec() || one.made_with.env != wanted->env ||
        !is_fit(one) || ++kept[one.policy] > wanted->warm.count)
      ids.push_back(one.session);
  }
  return ids;
}

std::optional<std::vector<session_id>> warm_pool::in_the_way_of(sandbox_share share,
                                                                const engine_config& engine,
                                                                engine_load lasting) const {
  const auto fits = [&] { return lasting.with(share).room_in(engine.budget) >= 0; };
  std::vector<session_id> ids;
  for (auto one = all_.rbegin(); one != all_.rend() && !fits(); ++one)
    if (one->access.name == engine.access.name) {
      lasting = lasting.without(one->made_with.share());
      ids.push_back(one->session);
    }
  return fits() ? std::optional{ids} : std::nullopt;
}

std::optional<session_id> warm_pool::newest_on(const std::string& engine) const {
  const auto found = std::find_if(all_.rbegin(), all_.rend(), [&](const warm_container& one) {
    return one.access.name == engine && is_ready_(one.session);
  });
  return found != all_.rend() ? std::optional{found->session} : std::nullopt;
}

void warm_pool::give_way(const std::string& engine, duration now) {
  giving_way_until_[engine] = now + 1s;
}

bool warm_pool::gives_way(const std::string& engine, duration now) const {
  return giving_way_until_.contains(engine) && now < giving_way_until_.at(engine);
}

bool warm_pool::lacks(const std::string& name, const policy& wanted) const {
  return wanted.sandbox && std::cmp_less(std::ranges::count(all_, name, &warm_container::policy),
                                         wanted.sandbox->warm.count);
}

std::int64_t warm_pool::starting(const std::string& policy) const {
  return std::ranges::count_if(all_, [&](const warm_container& one) {
    return one.policy == policy && !is_ready_(one.session);
  });
}

} // namespace curfew
