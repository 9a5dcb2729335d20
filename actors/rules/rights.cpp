#include "actors/rules/rights.hpp"

#include "messages/validation/field_checks.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

v1::problem not_allowed(std::string_view noun, const std::string& name,
                        const std::vector<std::string>& allowed) {
  const bool can_be_shown = !field_checks::check(name, v1::must_be::name{});
  return errors::forbidden(fmt::format(R"(this token does not allow the {} "{}"; it allows [{}])",
                                       noun, can_be_shown ? name : "...",
                                       fmt::join(allowed, ", ")));
}

} // namespace

std::optional<v1::problem> require_policy(const token& held, const std::string& policy,
                                          const reloadable_settings& rules) {
  if (held.allows_policy(policy, rules))
    return std::nullopt;
  return not_allowed("policy", policy, held.allowed_policies(rules));
}

std::optional<v1::problem> require_resource_kind(const token& held, const std::string& kind,
                                                 const reloadable_settings& rules) {
  if (!held.resource_kinds.contains(kind))
    return not_allowed("kind of resource", kind, held.resource_kinds.names);
  if (const auto found = rules.resources.find(kind);
      found != rules.resources.end() && !found->second.is_open_to(held.tenant))
    return errors::forbidden(
        fmt::format(R"(the tenant "{}" may use the kind of resource "{}" only once its id_pattern )"
                    "has {{tenant}} in it",
                    held.tenant.name(), kind));
  return std::nullopt;
}

std::string usual_policy_of(const token& held, const reloadable_settings& rules) {
  std::string usual{default_policy};
  if (held.allows_policy(usual, rules))
    return usual;
  auto allowed = held.allowed_policies(rules);
  if (allowed.size() > 1)
    std::erase_if(allowed, [&](const auto& name) { return !rules.policy_for(name).sandbox; });
  return allowed.size() == 1 ? allowed.front() : usual;
}

v1::identity identity_of(const token& held) {
  v1::identity shown{std::string{name_of(held.role)}};
  if (held.role != role::admin)
    shown.tenant = held.tenant.text();
  if (held.role == role::agent)
    shown.agent_id = held.agent_id;
  if (held.key) {
    shown.key_id = held.key->id.text();
    shown.key_name = held.key->name;
  }
  return shown;
}

} // namespace curfew
