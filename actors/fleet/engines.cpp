#include "actors/fleet/engines.hpp"

#include "actors/runtime/logging.hpp"

namespace curfew {

void engines::follow_settings() {
  if (const auto rules = links_.settings.rules(); std::exchange(rules_, rules) == rules)
    return;
  std::erase_if(by_name_, [&](const auto& known) {
    return !rules_->uses_engines() || rules_->engine_named(known.first) != known.second.access();
  });
  clear_metrics();
  if (rules_->uses_engines())
    for (const auto& [name, config] : rules_->engines)
      by_name_.try_emplace(name, config.access);
}

engine_health* engines::find(const std::string& name) {
  const auto found = by_name_.find(name);
  return found != by_name_.end() ? &found->second : nullptr;
}

void engines::probe(engine_health& health, duration now) {
  if (health.begin_probe(now))
    links_.engine.describe(health.access(), sent_to<msg::engine_probed>(owner_, health.access()));
}

duration engines::probe_those_due(duration now) {
  auto next = by_name_.empty() ? duration::max() : now + engine_health::interval;
  for (auto& [name, health] : by_name_) {
    if (health.next_probe() <= now)
      probe(health, now);
    next = std::min(next, health.next_probe());
  }
  return next;
}

bool engines::take(const msg::engine_probed& probed) {
  const auto& name = probed.access.name;
  auto* const health = find(name);
  if (health == nullptr || health->access() != probed.access || links_.life.draining())
    return false;
  const bool was_down = health->failure() != nullptr;
  health->take(probed.answer, ++answers_, links_.clock.uptime());
  const auto* failure = health->failure();
  if (failure != nullptr && !was_down)
    logging::write(logging::level::warning, "an engine is down",
                   {{"engine", name}, {"cause", failure->detail}});
  if (failure == nullptr && was_down)
    logging::write(logging::level::info, "an engine is back", {{"engine", name}});
  return failure == nullptr && was_down;
}

void engines::apply(const engine_drained& change) {
  if (change.is_drained)
    drained_.insert(change.engine);
  else
    drained_.erase(change.engine);
}

std::vector<engine_offer> engines::offers_for(const std::string& policy, fleet_usage use,
                                              duration now) {
  const auto& limits = rules_->policy_for(policy).sandbox;
  std::vector<engine_offer> offers;
  for (auto& [name, health] : by_name_)
    if (limits && limits->allows(name) && !is_drained(name))
      offers.push_back(
          {&rules_->engines.at(name), &health, use[name], health.fails_to_start(policy, now)});
  return offers;
}

engine_tenants engines::tenants_on(std::span<const engine_offer> offers) const {
  engine_tenants found;
  for (const auto& [name, rules] : rules_->policies) {
    const auto& limits = rules.sandbox;
    if (!limits || std::ranges::none_of(offers, [&](const engine_offer& one) {
          return limits->allows(one.config->access.name);
        }))
      continue;
    for (const auto& [tenant, terms] : rules_->tenants)
      if ((!terms.policies || terms.policies->contains(name)) &&
          (terms.is_in_use || links_.valid_keys.has_any_of(tenant_id{tenant})))
        if (auto& least = found.try_emplace(tenant_id{tenant}, limits->share()).first->second;
            capacity_for(limits->share(), offers) > capacity_for(least, offers))
          least = limits->share();
  }
  return found;
}

std::vector<v1::engine> engines::views(fleet_usage use) {
  const auto now = links_.clock.uptime();
  for (const auto& known : by_name_)
    use.try_emplace(known.first);
  std::vector<v1::engine> all;
  for (const auto& [name, totals] : use) {
    auto& view = all.emplace_back(v1::engine{name, "removed", totals.running + totals.suspended,
                                             totals.suspended, totals.warm, totals.leaving,
                                             static_cast<double>(totals.taken.millicpus) / 1000,
                                             totals.taken.memory, totals.taken.slots});
    const auto* health = find(name);
    if (health == nullptr)
      continue;
    const auto& budget = rules_->engines.at(name).budget;
    view.state = is_drained(name) ? "drained" : health->state(now);
    view.max_cpus = budget.cpus;
    view.max_sandboxes = budget.max_sandboxes;
    if (budget.memory)
      view.max_memory = budget.memory->bytes;
    view.url = health->access().url.text();
    view.last_error = health->last_error(now);
  }
  return all;
}

void engines::publish_metrics(fleet_usage use) {
  const auto all = views(std::move(use));
  if (std::exchange(published_, all.size()) > all.size())
    clear_metrics();
  const auto& series = links_.metrics;
  for (const auto& one : all) {
    const auto count = [&](const char* state, std::uint64_t containers) {
      series.containers.set({{"engine", one.name_}, {"state", state}},
                            static_cast<double>(containers));
    };
    const auto measure = [&](const char* resource, auto used, auto most) {
      const labels which{{"engine", one.name_}, {"resource", resource}};
      series.used.set(which, static_cast<double>(used));
      if (most)
        series.budget.set(which, static_cast<double>(*most));
    };
    count("running", one.sandboxes - one.suspended);
    count("suspended", one.suspended);
    count("warm", one.warm);
    count("leaving", one.cleanups);
    measure("cpus", one.cpus, one.max_cpus);
    measure("memory_bytes", one.memory, one.max_memory);
    measure("sandboxes", one.slots, one.max_sandboxes);
    if (const auto* health = find(one.name_)) {
      series.up.set(one.name_, health->is_up(links_.clock.uptime()) ? 1 : 0);
      series.drained.set(one.name_, drained_.count(one.name_));
    }
  }
}

void engines::clear_metrics() const {
  const auto& series = links_.metrics;
  for (const auto* one :
       {&series.up, &series.drained, &series.containers, &series.used, &series.budget})
    one->clear();
}

} // namespace curfew
