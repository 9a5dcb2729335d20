#include "actors/archive/answers.hpp"

#include "actors/cleanup/debt_queue.hpp"
#include "actors/context.hpp"
#include "actors/dispatch/call.hpp"
#include "actors/dispatch/paging.hpp"
#include "actors/session/view.hpp"
#include "messages/errors.hpp"

namespace curfew {
namespace {

v1::session current_view(const session_state& session, const context& shared) {
  return view_of(session, shared.clock.now(), shared.directory.connected(session.terms.id));
}

v1::signal_page signals_of(const session_state& session, const v1::list_signals& request,
                           const store::ledger& durable) {
  const auto skip = paging::position_or(request.cursor, 0);
  v1::signal_page result;
  for (auto& signal :
       durable.signals(session.terms, skip, request.limit.value_or(paging::default_limit)))
    result.signals.push_back({std::move(signal.type), std::move(signal.item), signal.weight,
                              std::move(signal.annotation), publish(signal.at)});
  if (const auto next = skip + result.signals.size(); next < session.signals_written)
    result.next_cursor = paging::cursor(next);
  return result;
}

v1::cleanup_page cleanups_of(const store::ledger& durable, const v1::list_cleanups& request,
                             const rulebook& rules) {
  const auto& owed = durable.debts();
  v1::cleanup_page result;
  auto next = owed.lower_bound(paging::position_or(request.cursor, 0));
  for (auto room = request.limit.value_or(paging::max_limit); room > 0 && next != owed.end();
       --room)
    result.cleanups.push_back(view_of((next++)->second, rules));
  if (next != owed.end())
    result.next_cursor = paging::cursor(next->first);
  return result;
}

} // namespace

v1::reply answer_from(const store::ledger& durable, call& next, const context& shared) {
  const auto& request = next.request();
  const auto& target = next.session();
  if (const auto* list = std::get_if<v1::list_sessions>(&request))
    return page_of(durable.list(query_for(*list, shared)), shared);
  if (const auto* list = std::get_if<v1::list_cleanups>(&request))
    return cleanups_of(durable, *list, *shared.rules.load());
  const auto session = if_retained(durable.find(target), shared);
  if (!session || !next.may_see(session->terms.agent_id))
    return errors::no_session(target.text());
  if (const auto* list = std::get_if<v1::list_signals>(&request))
    return signals_of(*session, *list, durable);
  if (session->end)
    return answer_after_end(*session, *session->end, request);
  if (std::holds_alternative<v1::get_session>(request))
    return current_view(*session, shared);
  return errors::internal_error("session " + target.text() + " is live but has no actor");
}

std::optional<session_state> if_retained(std::optional<session_state> session,
                                         const context& shared) {
  if (session && session->end && session->end->at <= shared.forgotten_until())
    return std::nullopt;
  return session;
}

store::session_query query_for(const v1::list_sessions& request, const context& shared) {
  return {.agent_id = request.agent_id,
          .user_id = request.user_id,
          .live = request.state != "ended",
          .ended = !request.state || request.state == "ended",
          .forgotten_until = shared.forgotten_until(),
          .newest = paging::position_or(request.cursor, store::session_query{}.newest),
          .limit = request.limit.value_or(paging::default_limit)};
}

v1::session_page page_of(const store::session_list& found, const context& shared) {
  v1::session_page result;
  for (const auto& session : found.sessions)
    result.sessions.push_back(current_view(session, shared));
  if (found.next)
    result.next_cursor = paging::cursor(*found.next);
  return result;
}

} // namespace curfew
