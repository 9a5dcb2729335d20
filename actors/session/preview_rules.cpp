// A session's rules for the ports of its sandbox that have a URL.

#include "actors/session/session.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

constexpr std::size_t max_ports = 32;

v1::preview preview_of(const session_id& session, const exposed_port& exposed,
                       const preview_origin& origin) {
  return {exposed.port, preview_label{session, exposed.key}.url_at(origin)};
}

} // namespace

outcome session::decide(const v1::open_port& request, const situation& given) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  if (given.previews == nullptr)
    return refuse(
        errors::policy_violation("previews are off; set preview.listen, and restart the daemon"));
  if (const auto found = std::ranges::find(state_.ports, request.port, &exposed_port::port);
      found != state_.ports.end())
    return {note_activity(given.now), preview_of(state_.terms.id, *found, *given.previews)};
  if (state_.ports.size() >= max_ports) {
    auto refusal = errors::limit_reached(fmt::format("a session may open {} ports", max_ports));
    refusal.limit = max_ports;
    return refuse(std::move(refusal));
  }
  if (auto refusal = check_backpressure(given))
    return refuse(std::move(*refusal));
  const exposed_port exposed{request.port, {given.random_bits()}};
  return {apply(port_opened{given.now, exposed}),
          preview_of(state_.terms.id, exposed, *given.previews)};
}

outcome session::decide(const v1::list_ports&, const situation& given) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  v1::preview_list list;
  if (given.previews != nullptr)
    for (const auto& exposed : state_.ports)
      list.ports.push_back(preview_of(state_.terms.id, exposed, *given.previews));
  return {.reply = std::move(list)};
}

outcome session::decide(const v1::close_port& request, const situation&) {
  if (std::ranges::count(state_.ports, request.port, &exposed_port::port) == 0)
    return {.reply = errors::not_found(fmt::format("port {} has no URL", request.port))};
  return {apply(port_closed{request.port}), v1::done{}};
}

outcome session::decide(const v1::visit_port& request, const situation& given) {
  if (request.port)
    return call_sandbox(sandbox_work::port, given, *request.port);
  const auto label = preview_label::parse(request.url);
  const auto& sandbox = state_.terms.sandbox;
  if (label && label->public_port != 0 && sandbox && sandbox->public_ports == true)
    return call_sandbox(sandbox_work::port, given, label->public_port);
  if (label && label->public_port != 0 && sandbox && sandbox->pausing &&
      sandbox->public_ports == false)
    return {.reply = errors::forbidden("this sandbox's ports are not public")};
  for (const auto& exposed : state_.ports)
    if (label && label->opens(exposed))
      return call_sandbox(sandbox_work::port, given, exposed.port);
  return {.reply = errors::not_found("no port of this session has that URL")};
}

} // namespace curfew
