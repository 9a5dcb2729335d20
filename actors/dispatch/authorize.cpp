#include "actors/dispatch/authorize.hpp"

#include "messages/errors.hpp"
#include "messages/settings.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

/// A request that is added later is for admins until it is listed here.
using open_to_agents =
    boost::mp11::mp_list<v1::get_session, v1::close_session, v1::touch, v1::keepalive,
                         v1::write_signals, v1::list_signals, v1::start_operation,
                         v1::end_operation, v1::continue_session, v1::exec, v1::read_file,
                         v1::write_file, v1::list_directory, v1::stat_path, v1::acquire_lease,
                         v1::renew_lease, v1::release_lease, v1::get_lease, v1::retrieve,
                         v1::search, v1::get_item, v1::get_item_signals>;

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

/// The cursor moves on past the events of others, so a page may come back empty.
verdict check(v1::list_events&, caller& from) {
  from.respond = [respond = std::move(from.respond), held = from.restriction](v1::reply reply) {
    if (auto* page = std::get_if<v1::event_page>(&reply))
      std::erase_if(page->events,
                    [&](const v1::event& event) { return event.agent_id != held->agent_id; });
    respond(std::move(reply));
  };
  return std::nullopt;
}

template <class Request>
verdict check(Request&, caller&) {
  if constexpr (boost::mp11::mp_contains<open_to_agents, Request>::value)
    return std::nullopt;
  else
    return errors::forbidden(fmt::format("{} takes an admin's token", Request::name));
}

} // namespace

std::optional<v1::problem> authorize(v1::request& request, caller& from) {
  if (!from.restriction)
    return std::nullopt;
  return std::visit([&](auto& body) { return check(body, from); }, request);
}

} // namespace curfew
