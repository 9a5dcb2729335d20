#pragma once

#include "actors/shared/session_census.hpp"
#include "messages/access.hpp"
#include "messages/paging.hpp"
#include "messages/v1/tenants.hpp"

namespace curfew {

inline v1::tenant view_of(const tenant_id& tenant, const reloadable_settings& rules,
                          const session_census& census) {
  const auto& quotas = rules.tenant_named(tenant);
  const auto used = census.of(tenant);
  const auto& memory = quotas.sandboxes.memory;
  return {.name = tenant.text(),
          .policies = token{.role = role::tenant, .tenant = tenant}.allowed_policies(rules),
          .sessions = used.sessions(),
          .sandboxes = used.sandboxes.slots,
          .cpus = static_cast<double>(used.sandboxes.millicpus) / 1000,
          .memory = used.sandboxes.memory,
          .waiting = census.waiting.of(tenant),
          .max_sessions = quotas.max_sessions,
          .max_sandboxes = quotas.sandboxes.max_sandboxes,
          .max_cpus = quotas.sandboxes.cpus,
          .max_memory = memory ? std::optional{memory->bytes} : std::nullopt,
          .snapshot_bytes = used.snapshot_bytes,
          .max_snapshot_bytes =
              quotas.snapshot_bytes ? std::optional{quotas.snapshot_bytes->bytes} : std::nullopt};
}

inline v1::tenant_page page_of(const v1::list_tenants& request, const reloadable_settings& rules,
                               const session_census& census) {
  v1::tenant_page page;
  for (const auto& [name, quotas] : rules.tenants) {
    if (name <= request.cursor || name != request.tenant.value_or(name))
      continue;
    if (page.tenants.size() == request.limit.value_or(paging::default_limit))
      page.next_cursor = page.tenants.back().name;
    else
      page.tenants.push_back(view_of(tenant_id{name}, rules, census));
  }
  return page;
}

} // namespace curfew
