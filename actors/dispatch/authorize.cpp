#include "actors/dispatch/authorize.hpp"

#include "actors/rules/rights.hpp"
#include "messages/operations.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

using verdict = std::optional<v1::problem>;

verdict require_own(const std::string& agent_id, const token& held) {
  if (held.role != role::agent || agent_id == held.agent_id)
    return std::nullopt;
  auto refusal =
      errors::forbidden(fmt::format("this token is for the agent \"{}\"", held.agent_id));
  refusal.agent_id = held.agent_id;
  return refusal;
}

verdict check(v1::create_session& request, const token& held, const reloadable_settings& rules) {
  // A snapshot's policy is checked once that is known.
  if (!request.policy && !request.snapshot)
    request.policy = usual_policy_of(held, rules);
  auto refusal = require_own(request.agent_id, held);
  if (!refusal && request.policy)
    refusal = require_policy(held, *request.policy, rules);
  for (const auto& resource : request.resources)
    if (!refusal)
      refusal = require_resource_kind(held, resource.kind, rules);
  return refusal;
}

verdict check(v1::import_snapshot& request, const token& held, const reloadable_settings& rules) {
  if (!request.policy)
    request.policy = usual_policy_of(held, rules);
  return require_policy(held, *request.policy, rules);
}

verdict check(v1::attach_resource& request, const token& held, const reloadable_settings& rules) {
  return require_resource_kind(held, request.kind, rules);
}

verdict check(v1::detach_resource& request, const token& held, const reloadable_settings& rules) {
  return require_resource_kind(held, request.kind, rules);
}

verdict check(v1::list_sessions& request, const token& held, const reloadable_settings&) {
  if (!request.agent_id && held.role == role::agent)
    request.agent_id = held.agent_id;
  return require_own(request.agent_id.value_or(""), held);
}

verdict check(auto&, const token&, const reloadable_settings&) {
  return std::nullopt;
}

/// The words are the same whether or not the tenant that is named exists.
verdict confine_to(std::optional<std::string>& named, scope reach, caller& from) {
  if (from.tenant && named && *named != from.tenant->name())
    return errors::forbidden(
        fmt::format("this token is for the tenant \"{}\"", from.tenant->name()));
  if (from.tenant)
    named = from.tenant->text();
  else if (named || reach == scope::tenant)
    from.tenant = tenant_id::or_default(named);
  return std::nullopt;
}

} // namespace

std::optional<v1::problem> confine(v1::request& request, caller& from) {
  const auto* held = from.credential.restriction();
  if (held != nullptr)
    from.tenant = held->tenant;
  return std::visit(
      [&]<class Request>(Request& body) -> verdict {
        constexpr auto& row = spec<Request>;
        if (held != nullptr && held->role > row.open_to)
          return errors::forbidden(
              fmt::format("{} takes {} token", Request::name,
                          row.open_to == role::admin ? "an admin's" : "a tenant's or an admin's"));
        if constexpr (row.scope == scope::tenant || row.scope == scope::filter)
          return confine_to(body.tenant, row.scope, from);
        else
          return std::nullopt;
      },
      request);
}

std::optional<v1::problem> authorize(v1::request& request, const token& held,
                                     const reloadable_settings& rules) {
  return std::visit([&](auto& body) { return check(body, held, rules); }, request);
}

} // namespace curfew
