#include "actors/rules/session_view.hpp"

#include "messages/errors.hpp"
#include "messages/paging.hpp"
#include "store/state/decay.hpp"
#include "store/state/events.hpp"
#include "store/state/timers.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

std::optional<v1::instant> publish(std::optional<wall_time> time) {
  return time ? std::optional{curfew::publish(*time)} : std::nullopt;
}

double seconds(v1::milliseconds span) {
  return std::chrono::duration<double>{span}.count();
}

v1::sandbox sandbox_in(const session_state& session) {
  const auto& [spec, site] = std::tie(session.terms.sandbox->spec, session.terms.sandbox->site);
  const auto& origin = session.terms.sandbox->origin;
  v1::string_map secrets;
  for (const auto& binding : session.terms.sandbox->secrets)
    secrets[binding.variable] = binding.name;
  return {.container = container_of(session.terms.id),
          .image = spec.image,
          .state = session.sandbox_phase() == sandbox_phase::suspended ? "suspended" : "running",
          .engine = site.engine,
          .cpus = static_cast<double>(site.share.millicpus) / 1000,
          .memory = site.share.memory,
          .disk = spec.disk.value_or(byte_size{}).bytes,
          .network = spec.network,
          .suspend = std::string{suspend_mode_names.at(static_cast<std::size_t>(spec.sleep.mode))},
          .snapshot =
              origin && !origin->is_for_fork ? std::optional{origin->id.text()} : std::nullopt,
          .image_id = session.image_id.unboxed(),
          .egress = spec.has_gateway == true
                        ? std::optional{session.terms.sandbox->egress.value_or(v1::egress_rules{})}
                        : std::nullopt,
          .secrets = std::move(secrets),
          .on_deadline = std::string{deadline_action_names.at(
              static_cast<std::size_t>(session.pausing().on_deadline))},
          .auto_resume = !session.pausing().needs_resume,
          .public_ports = session.terms.sandbox->public_ports == true,
          .preview_host = session.terms.sandbox->preview_host};
}

v1::problem gone(const session_state& session, const ending& end) {
  auto result = errors::session_ended(
      fmt::format("session {} has ended: {}", session.terms.id.text(), name_of(end.reason)));
  result.reason = name_of(end.reason);
  result.summary = store::summary_of(session, end);
  if (end.elapsed && end.limit) {
    const auto elapsed = std::chrono::floor<v1::milliseconds>(*end.elapsed);
    const auto limit = std::chrono::floor<v1::milliseconds>(*end.limit);
    result.elapsed_ms = elapsed;
    result.limit_ms = limit;
    result.detail += fmt::format(" ({} s elapsed, limit {} s)", seconds(elapsed), seconds(limit));
  }
  return result;
}

} // namespace

v1::session view_of(const session_state& session, moment now, bool connected) {
  const auto& terms = session.terms;
  const auto& end = session.end;
  v1::session result{.id = terms.id.text(),
                     .agent_id = terms.agent_id,
                     .user_id = terms.user_id.unboxed(),
                     .policy = terms.policy,
                     .capabilities = {terms.capabilities.begin(), terms.capabilities.end()},
                     .metadata = {terms.metadata.begin(), terms.metadata.end()},
                     .state = end ? "ended" : "active",
                     .connected = connected && !end,
                     .created_at = publish(terms.created.wall),
                     .last_activity_at = publish(session.last_activity.wall),
                     .signals_written = session.signals_written,
                     .rejections = session.rejections,
                     .resources = session.resources,
                     .nonce = terms.nonce.unboxed(),
                     .lifetime_ends_at =
                         publish(store::earliest({.wall = store::lifetime_end(session)}, now)),
                     .tenant = terms.tenant.text()};
  if (session.deadline && !session.deadline->is_held)
    result.deadline_at = publish(store::deadlines_of(session).wall);
  for (const auto& signals : session.tallies)
    result.signals[signals.type] = {signals.count,
                                    store::score_at(signals, end ? end->at : now.wall)};
  for (const auto& operation : session.operations)
    if (operation.deadline > now.service && !operation.held_by)
      result.operations.push_back(view_of(operation, now));
  if (terms.sandbox)
    result.sandbox = sandbox_in(session);
  if (end)
    result.summary = store::summary_of(session, *end);
  else
    result.expires_at = expiry_of(session, now).expires_at;
  return result;
}

v1::operation view_of(const open_operation& operation, moment now) {
  return {operation.id.text(), operation.kind,
          publish(store::earliest({.service = operation.deadline}, now))};
}

v1::expiry expiry_of(const session_state& session, moment now) {
  return {publish(store::earliest(store::deadlines_of(session), now))};
}

v1::reply answer_after_end(const session_state& session, const ending& end,
                           const v1::request& request) {
  if (std::holds_alternative<v1::get_session>(request))
    return view_of(session, {}, false);
  if (std::holds_alternative<v1::close_session>(request))
    return store::summary_of(session, end);
  return gone(session, end);
}

store::session_query query_for(const v1::list_sessions& request, wall_time forgotten_until) {
  return {.tenant = tenant_id::named(request.tenant),
          .agent_id = request.agent_id,
          .user_id = request.user_id,
          .metadata = {request.metadata.begin(), request.metadata.end()},
          .id_prefix = request.id_prefix,
          .live = request.state != "ended" && request.order != "ended",
          .ended = !request.state || request.state == "ended",
          .forgotten_until = forgotten_until,
          .newest = paging::position_or(request.cursor, store::session_query{}.newest),
          .limit = request.limit.value_or(paging::default_limit),
          .by_end = request.order == "ended"};
}

v1::session_page page_of(const store::session_list& found, moment now,
                         const std::function<bool(const session_id&)>& is_connected) {
  v1::session_page result;
  for (const auto& session : found.sessions)
    result.sessions.push_back(view_of(session, now, is_connected(session.terms.id)));
  for (const auto& id : found.damaged)
    result.damaged.push_back(id.text());
  if (found.next)
    result.next_cursor = paging::cursor(*found.next);
  return result;
}

} // namespace curfew
