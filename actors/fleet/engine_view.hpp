#pragma once

#include "actors/fleet/engine_health.hpp"
#include "actors/shared/engine_usage.hpp"
#include "messages/v1/engines.hpp"

namespace curfew {

/// An engine that is no longer configured has neither a `budget` nor a `health`.
inline v1::engine view_of(const std::string& name, const engine_usage::totals& use,
                          const engine_budget* budget, const engine_health* health, bool is_drained,
                          duration now) {
  using role = engine_usage::role;
  v1::engine view{.name_ = name,
                  .state = "removed",
                  .sandboxes = use.count(role::running) + use.count(role::suspended),
                  .suspended = use.count(role::suspended),
                  .warm = use.count(role::warm),
                  .cleanups = use.count(role::leaving),
                  .cpus = static_cast<double>(use.taken.millicpus) / 1000,
                  .memory = use.taken.memory,
                  .slots = use.taken.slots};
  if (budget == nullptr || health == nullptr)
    return view;
  view.state = is_drained ? "drained" : health->state(now);
  view.max_cpus = budget->cpus;
  view.max_sandboxes = budget->max_sandboxes;
  if (budget->memory)
    view.max_memory = budget->memory->bytes;
  view.url = health->access().url.text();
  view.last_error = health->last_error(now);
  return view;
}

} // namespace curfew
