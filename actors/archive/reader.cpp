#include "actors/archive/reader.hpp"

#include "actors/rules/cleanup_view.hpp"
#include "actors/rules/command_words.hpp"
#include "actors/rules/lease_view.hpp"
#include "actors/rules/session_view.hpp"
#include "messages/errors.hpp"
#include "messages/paging.hpp"
#include "store/checkpoint/keys.hpp"
#include "store/state/decay.hpp"

namespace curfew {
namespace {

/// An ended session owns its container until that has been removed.
void note_removal(v1::session& session, const store::ledger& durable) {
  if (auto& sandbox = session.sandbox;
      sandbox && session.summary &&
      (session.summary->reason == name_of(end_reason::sandbox_lost) ||
       !durable.is_owned({std::string{sandbox_kind}, sandbox->container})))
    sandbox->state = "removed";
}

/// The next leases after that key, of which those of another namespace are yet to be left out.
std::map<std::string, lease> leases_after(const std::string& after, const v1::list_leases& request,
                                          std::size_t limit, const store::ledger& durable) {
  // No key of `default` starts with this, and none has it after its tenant or its namespace.
  const std::string beyond = "\xFF";
  const auto tenant = tenant_id::or_default(request.tenant);
  const auto prefix = request.namespace_ ? store::keys::lease({tenant, *request.namespace_, ""})
                                         : store::keys::of_tenant(tenant);
  auto found = durable.leases(std::max(prefix, after), prefix + beyond, limit);
  if (!request.tenant && found.size() < limit)
    found.merge(durable.leases(std::max(beyond, after), beyond + beyond, limit - found.size()));
  return found;
}

v1::signal_page signals_of(const session_state& session, const v1::list_signals& request,
                           const store::ledger& durable) {
  const auto skip = paging::position_or(request.cursor, 0);
  v1::signal_page result;
  for (auto& signal :
       durable.signals(session.terms, skip, request.limit.value_or(paging::default_limit)))
    result.signals.push_back({std::move(signal.type), std::move(signal.item), signal.weight,
                              std::move(signal.annotation), publish(signal.at)});
  if (const auto next = skip + result.signals.size();
      next < session.signals_written && !result.signals.empty())
    result.next_cursor = paging::cursor(next);
  return result;
}

v1::history_page history_of(const session_id& session, const v1::list_history& request,
                            const store::ledger& durable, const store::keyring& keys) {
  auto [entries, next] = durable.history(session, request);
  v1::history_page page;
  for (auto& [entry, sealed] : entries) {
    if (sealed)
      entry.command = open_words(*sealed, session, keys);
    page.entries.push_back(std::move(entry));
  }
  if (next)
    page.next_cursor = paging::cursor(*next);
  return page;
}

} // namespace

v1::reply reader::read(const v1::list_sessions& request) const {
  const auto found = durable.list(query_for(request, forgotten_until()));
  auto page = page_of(found, clock.now(), [&](const auto& id) { return clients.connected(id); });
  for (auto& session : page.sessions)
    note_removal(session, durable);
  return page;
}

v1::reply reader::read(const v1::list_cleanups& request) const {
  const auto rules = settings.rules();
  const auto& owed = durable.cleanups();
  v1::cleanup_page result;
  auto next = owed.lower_bound(paging::position_or(request.cursor, 0));
  for (auto room = request.limit.value_or(paging::max_limit); room > 0 && next != owed.end();
       --room)
    result.cleanups.push_back(view_of((next++)->second, *rules));
  if (next != owed.end())
    result.next_cursor = paging::cursor(next->first);
  return result;
}

v1::reply reader::read(const v1::list_leases& request) const {
  auto after = paging::key_in(request.cursor);
  if (!after)
    return errors::bad_cursor();
  const auto limit = request.limit.value_or(paging::default_limit);
  const auto now = clock.now().service;
  v1::lease_page page;
  for (std::size_t seen = 0; seen < store::ledger::list_effort; seen += paging::max_limit) {
    // The first round is enough unless some have expired.
    const auto wanted = seen == 0 ? limit + 1 : paging::max_limit;
    const auto found = leases_after(*after, request, wanted, durable);
    for (const auto& [key, held] : found) {
      if (held.deadline > now && held.name.space == request.namespace_.value_or(held.name.space)) {
        if (page.leases.size() == limit) {
          page.next_cursor = paging::cursor_after(*after);
          return page;
        }
        page.leases.push_back({held.name.space, held.name.key, held.owner, held.token,
                               remaining(held, now),
                               held.session ? std::optional{held.session->text()} : std::nullopt,
                               held.name.tenant.text(), held.agent_id});
      }
      after = key;
    }
    if (found.size() < wanted)
      return page;
  }
  page.next_cursor = paging::cursor_after(*after);
  return page;
}

v1::reply reader::read(const v1::get_item& request) const {
  if (auto item = durable.find_item(request.id))
    return std::move(*item);
  return errors::no_item(request.id);
}

v1::reply reader::read(const v1::get_item_signals& request) const {
  const auto found = durable.find_aggregates(request.id);
  if (!found)
    return durable.find_item(request.id) ? v1::reply{v1::item_signals{}}
                                         : errors::no_item(request.id);
  const auto now = clock.now().wall;
  v1::item_signals result;
  for (const auto& one : found->types)
    result.signals[one.total.type] = {
        store::score_at(one.total, now), one.total.count,
        one.count(window::hour, now),    one.count(window::day, now),
        one.count(window::week, now),    one.velocity(window::hour, now),
        one.velocity(window::day, now),  one.velocity(window::week, now)};
  return result;
}

v1::reply reader::read(const v1::get_preference& request) const {
  if (auto liking = durable.find_user(user_in(request)).preference; !liking.direction.empty())
    return v1::preference{std::move(liking.direction), liking.updates};
  return errors::not_found("this user has no preference yet");
}

v1::reply reader::answer_for_session(call& next) const {
  const auto& id = next.session();
  const auto session = retained(durable.find(id));
  if (!session || !next.may_see(session->terms))
    return errors::no_session(id.text());
  if (const auto* list = std::get_if<v1::list_signals>(&next.request()))
    return signals_of(*session, *list, durable);
  if (const auto* list = std::get_if<v1::list_history>(&next.request()))
    return history_of(id, *list, durable, keys);
  if (const auto* list = std::get_if<v1::list_samples>(&next.request()))
    return durable.samples(id, *list);
  if (std::holds_alternative<v1::get_session>(next.request())) {
    auto view = view_of(*session, clock.now(), clients.connected(id));
    note_removal(view, durable);
    return view;
  }
  if (session->end)
    return answer_after_end(*session, *session->end, next.request());
  return errors::internal_error("session " + id.text() + " is live but has no actor");
}

std::optional<user_name> reader::user_of(const msg::personalize& query) const {
  const auto session = query.names_session ? durable.find(query.call->session()) : std::nullopt;
  if (!session || !query.call->may_see(session->terms))
    return query.user_id ? std::optional{user_name{query.call->owner(), *query.user_id}}
                         : std::nullopt;
  const auto id = query.user_id ? query.user_id : session->terms.user_id.unboxed();
  return id ? std::optional{user_name{session->terms.tenant, *id}} : std::nullopt;
}

void reader::personalize(const msg::personalize& query, const std::optional<user_name>& named,
                         signal_cache& signals) const {
  auto& next = *query.call;
  personalization found;
  if (query.names_session) {
    const auto session = retained(durable.find(next.session()));
    if (!session || session->end || !next.may_see(session->terms))
      return next.answer(answer_for_session(next));
    found.signals = signals.of(*session, durable);
  }
  found.example = query.similar_to ? durable.find_item(*query.similar_to) : std::nullopt;
  if (query.similar_to && !found.example)
    return next.answer(errors::no_item(*query.similar_to));
  auto user = named ? durable.find_user(*named) : store::user_history{};
  found.preference = std::move(user.preference.direction);
  if (query.wants_seen)
    found.seen = std::move(user.seen.bytes);
  query.then(std::move(found));
}

std::optional<session_state> reader::retained(std::optional<session_state> session) const {
  if (session && session->end && session->end->at <= forgotten_until())
    return std::nullopt;
  return session;
}

wall_time reader::forgotten_until() const {
  const auto retention = settings.fixed.session_retention;
  return retention ? clock.now().wall - *retention : wall_time::min();
}

} // namespace curfew
