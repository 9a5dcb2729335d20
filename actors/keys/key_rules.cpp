#include "actors/keys/key_rules.hpp"

#include "actors/rules/rights.hpp"
#include "messages/validation/field_checks.hpp"

namespace curfew {
namespace {

std::optional<v1::problem> check_form(const v1::create_key& request, const token& wanted,
                                      const reloadable_settings& rules) {
  using v1::must_be::configured;
  if (request.agent_id.has_value() != (wanted.role == role::agent))
    return errors::invalid_field("agent_id", request.agent_id ? "is only for the role agent"
                                                              : "is required for the role agent");
  if (wanted.role == role::admin &&
      (wanted.tenant || !request.policies.empty() || !request.resource_kinds.empty()))
    return errors::invalid_field("role", "an admin may do everything in every tenant, so its key "
                                         "takes no tenant, policies or resource_kinds");
  for (const auto& name : request.policies)
    if (const auto complaint = field_checks::check(name, configured::policy, rules))
      return errors::invalid_field("policies", *complaint);
  for (const auto& name : request.resource_kinds)
    if (const auto complaint = field_checks::check(name, configured::resource_kind, rules))
      return errors::invalid_field("resource_kinds", *complaint);
  return std::nullopt;
}

/// Whether a token like `holder` may use all that the request lists.
std::optional<v1::problem> check_rights(const v1::create_key& request, const token& holder,
                                        const reloadable_settings& rules) {
  for (const auto& name : request.policies)
    if (auto refusal = require_policy(holder, name, rules))
      return refusal;
  for (const auto& name : request.resource_kinds)
    if (auto refusal = require_resource_kind(holder, name, rules))
      return refusal;
  return std::nullopt;
}

} // namespace

or_problem<token> key_for(const v1::create_key& request, const token* maker,
                          const reloadable_settings& rules, wall_time now) {
  const token anybody{.role = role::admin};
  const auto& by = maker != nullptr ? *maker : anybody;
  token made{
      .role = static_cast<role>(std::ranges::find(role_names, request.role) - role_names.begin()),
      .tenant = tenant_id::or_default(request.tenant),
      .agent_id = request.agent_id.value_or(""),
      .policies = request.policies.empty() ? by.policies : name_list{request.policies},
      .resource_kinds = {request.resource_kinds}};
  if (made.role < by.role)
    return errors::forbidden("only an admin's token can make an admin's key");
  // The maker's rights come first, or the words for an unknown name would list all that there are.
  auto refusal = by.role != role::admin ? check_rights(request, by, rules) : std::nullopt;
  if (!refusal)
    refusal = check_form(request, made, rules);
  if (!refusal)
    refusal = check_rights(request, made, rules);
  if (refusal)
    return *refusal;

  const auto latest = by.key ? by.key->expires_at : wall_time::max();
  made.key = {.name = request.name_,
              .created_at = now,
              .expires_at = std::min(after(now, time_limit{request.ttl_ms}), latest),
              .created_by = by.key ? std::optional{by.key->id} : std::nullopt};
  return made;
}

v1::key view_of(const token& key, const reloadable_settings& rules) {
  const auto& [id, name, created_at, expires_at, created_by] = key.key.value();
  v1::key view{.id = id.text(),
               .name_ = name,
               .role = std::string{name_of(key.role)},
               .resource_kinds = key.resource_kinds.names,
               .created_at = publish(created_at)};
  if (key.role != role::admin) {
    view.tenant = key.tenant.text();
    view.policies = key.allowed_policies(rules);
  }
  if (key.role == role::agent)
    view.agent_id = key.agent_id;
  if (expires_at != wall_time::max())
    view.expires_at = publish(expires_at);
  if (created_by)
    view.created_by = created_by->text();
  return view;
}

} // namespace curfew
