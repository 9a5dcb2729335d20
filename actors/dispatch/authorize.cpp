#include "actors/dispatch/authorize.hpp"

#include "messages/errors.hpp"
#include "messages/operations.hpp"
#include "messages/settings.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

using verdict = std::optional<v1::problem>;

verdict require_listed(const std::string& name, const name_list& allowed, std::string_view noun) {
  if (std::ranges::count(allowed.names, name) > 0)
    return std::nullopt;
  return errors::forbidden(fmt::format("this token does not allow that {}; it allows [{}]", noun,
                                       fmt::join(allowed.names, ", ")));
}

verdict require_own(const std::string& agent_id, const token& held) {
  if (agent_id == held.agent_id)
    return std::nullopt;
  return errors::forbidden(fmt::format("this token is for the agent \"{}\"", held.agent_id));
}

verdict check(v1::create_session& request, caller& from) {
  const auto& held = *from.restriction;
  auto refusal = require_own(request.agent_id, held);
  if (!refusal)
    refusal = require_listed(request.policy.value_or(std::string{default_policy}), held.policies,
                             "policy");
  for (const auto& resource : request.resources)
    if (!refusal)
      refusal = require_listed(resource.kind, held.resource_kinds, "kind of resource");
  return refusal;
}

verdict check(v1::attach_resource& request, caller& from) {
  return require_listed(request.kind, from.restriction->resource_kinds, "kind of resource");
}

verdict check(v1::detach_resource& request, caller& from) {
  return require_listed(request.kind, from.restriction->resource_kinds, "kind of resource");
}

verdict check(v1::list_sessions& request, caller& from) {
  if (!request.agent_id)
    request.agent_id = from.restriction->agent_id;
  return require_own(*request.agent_id, *from.restriction);
}

verdict check(auto&, caller&) {
  return std::nullopt;
}

} // namespace

std::optional<v1::problem> authorize(v1::request& request, caller& from) {
  if (!from.restriction)
    return std::nullopt;
  return std::visit(
      [&]<class Request>(Request& body) -> verdict {
        if constexpr (spec<Request>.open_to == role::agent)
          return check(body, from);
        else
          return errors::forbidden(fmt::format("{} takes an admin's token", Request::name));
      },
      request);
}

} // namespace curfew
