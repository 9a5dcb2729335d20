#pragma once

#include "actors/shared/engine_usage.hpp"
#include "actors/shared/metrics.hpp"

namespace curfew {

inline void show_engines(const fleet_metrics& shown, const engine_usage& usage,
                         const reloadable_settings& rules) {
  static const std::array<std::string, 4> roles{"running", "suspended", "warm", "leaving"};
  const auto show = [](const gauge& series, const std::string& engine, const char* resource,
                       std::optional<double> amount) {
    if (amount)
      series.set({{"engine", engine}, {"resource", resource}}, *amount);
  };
  auto use = usage.by_engine();
  for (const auto& [name, config] : rules.engines) {
    const auto& [cpus, memory, slots] = config.budget;
    if (rules.uses_engines())
      use.try_emplace(name);
    show(shown.budget, name, "cpus", cpus);
    show(shown.budget, name, "memory_bytes", memory ? std::optional{memory->bytes} : std::nullopt);
    show(shown.budget, name, "sandboxes", slots);
  }
  for (const auto& [name, totals] : use) {
    for (std::size_t role = 0; role < roles.size(); ++role)
      shown.containers.set({{"engine", name}, {"state", roles[role]}},
                           static_cast<double>(totals.by_role[role]));
    show(shown.used, name, "cpus", static_cast<double>(totals.taken.millicpus) / 1000);
    show(shown.used, name, "memory_bytes", static_cast<double>(totals.taken.memory));
    show(shown.used, name, "sandboxes", static_cast<double>(totals.taken.slots));
  }
}

} // namespace curfew
