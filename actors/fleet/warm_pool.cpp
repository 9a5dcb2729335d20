#include "actors/fleet/warm_pool.hpp"

namespace curfew {
namespace {

using namespace std::chrono_literals;

/// For each policy. Starting containers keeps an engine busy.
constexpr std::int64_t starts_at_once = 2;

/// So that a new session's first calls do not compete with the start of its successor.
constexpr duration pause_after_offer = 100ms;

/// Leaves out the keys that the container does not show.
bool makes_same_container(sandbox_policy first, const sandbox_policy& second) {
  first.warm = second.warm;
  first.engines = second.engines;
  first.sleep = second.sleep;
  first.max_processes = second.max_processes;
  return first == second;
}

} // namespace

std::vector<std::string> warm_pool::wanting(const reloadable_settings& rules, duration now) const {
  std::vector<std::string> names;
  for (const auto& entry : rules.policies) {
    const auto paced = paces_.find(entry.first);
    const auto starting = std::ranges::count_if(spares_, [&](const spare& one) {
      return one.policy == entry.first && one.stage == spare::stage::starting;
    });
    if (lack_of(entry.first, entry.second) > 0 && starting < starts_at_once &&
        (paced == paces_.end() || paced->second.next_start <= now))
      names.push_back(entry.first);
  }
  return names;
}

bool warm_pool::is_short(const reloadable_settings& rules) const {
  return std::ranges::any_of(
      rules.policies, [this](const auto& entry) { return lack_of(entry.first, entry.second) > 0; });
}

spare* warm_pool::find(const session_id& id) {
  const auto found =
      std::ranges::find(spares_, id, [](const spare& one) { return one.where.session; });
  return found != spares_.end() ? &*found : nullptr;
}

void warm_pool::remove(const session_id& id) {
  spares_.remove_if([&](const spare& one) { return one.where.session == id; });
}

spare* warm_pool::offer(const std::string& policy, const std::function<bool(const spare&)>& accepts,
                        duration now) {
  for (auto& one : spares_)
    if (one.policy == policy && one.stage == spare::stage::ready && accepts(one)) {
      one.stage = spare::stage::offered;
      // Only if it is not put off already, or steady creates would put it off for ever.
      if (auto& next = paces_[policy].next_start; next + pause_after_offer <= now)
        next = now + pause_after_offer;
      return &one;
    }
  return nullptr;
}

bool warm_pool::is_starting(const std::string& policy) const {
  return std::ranges::any_of(spares_, [&](const spare& one) {
    return one.policy == policy && one.stage == spare::stage::starting;
  });
}

void warm_pool::note_start(const std::string& policy, bool succeeded, duration now) {
  auto& paced = paces_[policy];
  paced.pause = succeeded ? duration{} : std::clamp<duration>(2 * paced.pause, 1s, 30s);
  if (!succeeded)
    paced.next_start = now + paced.pause;
}

std::vector<session_id> warm_pool::unwanted(const reloadable_settings& rules,
                                            const std::function<bool(const spare&)>& is_fit) const {
  std::vector<session_id> ids;
  std::map<std::string, std::uint64_t> kept;
  for (const auto& one : spares_) {
    if (one.stage == spare::stage::offered)
      continue;
    const auto found = rules.policies.find(one.policy);
    const auto wanted = found != rules.policies.end() ? found->second.sandbox : std::nullopt;
    if (!wanted || !wanted->allows(one.access.name) ||
        !makes_same_container(one.where.limits, *wanted) || !is_fit(one) ||
        ++kept[one.policy] > wanted->warm.count)
      ids.push_back(one.where.session);
  }
  return ids;
}

std::optional<std::vector<session_id>>
warm_pool::in_the_way_of(sandbox_share share, const engine_config& engine,
                         engine_usage::amount lasting) const {
  const auto fits = [&] { return lasting.room_after(share, engine.budget) >= 0; };
  std::vector<session_id> ids;
  for (auto one = spares_.rbegin(); one != spares_.rend() && !fits(); ++one)
    if (one->access.name == engine.access.name && one->stage != spare::stage::offered) {
      lasting = lasting.without(one->where.site.share);
      ids.push_back(one->where.session);
    }
  return fits() ? std::optional{ids} : std::nullopt;
}

void warm_pool::give_way(const std::string& engine, duration now) {
  giving_way_until_[engine] = now + 1s;
}

bool warm_pool::gives_way(const std::string& engine, duration now) const {
  const auto found = giving_way_until_.find(engine);
  return found != giving_way_until_.end() && now < found->second;
}

std::uint64_t warm_pool::lack_of(const std::string& name, const policy& wanted) const {
  const auto count = wanted.sandbox ? wanted.sandbox->warm.count : 0;
  return count - std::min<std::uint64_t>(count, std::ranges::count(spares_, name, &spare::policy));
}

} // namespace curfew
