#include "actors/leases/lease_table.hpp"

#include "actors/rules/lease_view.hpp"
#include "actors/rules/session_view.hpp"
#include "actors/runtime/call.hpp"

namespace curfew {
namespace {

const v1::acquire_lease& wish_of(const call_ptr& next) {
  return std::get<v1::acquire_lease>(next->request());
}

bool acquires(const call_ptr& next) {
  return std::holds_alternative<v1::acquire_lease>(next->request());
}

v1::lease grant_of(const lease& held, const timekeeper& clock) {
  return {id_of(held), held.token, remaining(held, clock.now().service)};
}

/// For a caller whose session never was, or is not its own.
v1::problem no_such_session(const session_id& id, const call_ptr& next) {
  return acquires(next) ? errors::no_session(id.text()) : lost();
}

} // namespace

void lease_table::restore(lease held) {
  if (held.session)
    tie(*held.session, held.name);
  move_deadline({}, held.deadline);
  auto& key = keys_[held.name];
  key.holder = std::move(held);
}

void lease_table::with_key(const lease_name& name, const std::optional<session_id>& session,
                           const call_ptr& next, const auto& act) {
  const auto own = sessions_.of_caller(session, *next);
  if (own == liveness::gone)
    return refuse_for(session.value(), next);
  const auto key = keys_.try_emplace(name).first;
  const auto& holder = key->second.holder;
  clear_if_expired(key);
  const auto earlier_waiters = key->second.waiters.size();
  const auto earlier_deadline = holder ? holder->deadline : service_time::max();
  // An acquire waits for word in the queue, where it keeps its place, if it can get in there.
  if (holder && !acquires(next) && sessions_.of_holder(holder->session) == liveness::unsure)
    sessions_.defer(holder->session.value(), next);
  else if (own == liveness::unsure && (!acquires(next) || links_.pressure.refusal(name.tenant)))
    sessions_.defer(session.value(), next);
  else
    act(key);
  if (!holder || holder->deadline < earlier_deadline || !advance_briefly(key, earlier_waiters))
    advance(key);
}

void lease_table::as_holder(const auto& request, const call_ptr& next, const auto& act) {
  with_key(name_in(request), session_in(request.lease_id), next, [&](key_iterator key) {
    if (auto& holder = key->second.holder; holder && id_of(*holder) == request.lease_id)
      act(key, *holder);
    else
      links_.log.when_durable([next] { next->answer(lost()); });
  });
}

void lease_table::serve(const call_ptr& next) {
  serve_as<server::leases>(next->request(), [&](const auto& request) { serve(request, next); });
}

void lease_table::serve(const v1::acquire_lease& request, const call_ptr& next) {
  const auto session = request.session_id ? session_id::parse(*request.session_id) : std::nullopt;
  if (request.session_id && !session)
    return next->answer(errors::malformed_session_id());
  with_key(name_in(request), session, next, [&](key_iterator key) { enqueue(next, key, session); });
}

void lease_table::serve(const v1::renew_lease& request, const call_ptr& next) {
  as_holder(request, next, [&](key_iterator key, lease& held) {
    held.ttl = request.ttl_ms ? duration{*request.ttl_ms} : held.ttl;
    const auto before = std::exchange(held.deadline, links_.clock.now().service + held.ttl);
    move_deadline(before, held.deadline);
    key->second.outbox.add({{}, lease_updated{lease_step::renewed, held}}, key->first.tenant);
    confirm(key, next);
    key->second.outbox.submit_or_hold(links_.log,
                                      [owner = leases_actor{owner_}, name = key->first] {
                                        caf::anon_send(owner, msg::renewals_due{name});
                                      });
  });
}

void lease_table::serve(const v1::release_lease& request, const call_ptr& next) {
  as_holder(request, next, [&](key_iterator key, const lease&) {
    key->second.outbox.then([next] { next->answer(v1::done{}); });
    end_lease(key, lease_step::released);
  });
}

void lease_table::serve(const v1::break_lease& request, const call_ptr& next) {
  with_key(name_in(request), std::nullopt, next, [&](key_iterator key) {
    const auto& holder = key->second.holder;
    if (holder && holder->token == request.fencing_token.value_or(holder->token)) {
      key->second.outbox.then([next] { next->answer(v1::done{}); });
      return end_lease(key, lease_step::broken);
    }
    const auto* cause = holder ? "this key is held, but under another fencing token"
                               : "nobody holds this key in this namespace";
    links_.log.when_durable([next, cause] { next->answer(errors::not_found(cause)); });
  });
}

void lease_table::serve(const v1::get_lease& request, const call_ptr& next) {
  with_key(name_in(request), std::nullopt, next,
           [&](key_iterator) { owner_->send(links_.archive, next); });
}

void lease_table::heard_from(const msg::session_standing& word) {
  const auto& id = word.session;
  const bool has_ended = word.state == msg::session_standing::kind::gone;
  const auto deferred = sessions_.hear(word);
  std::set<lease_name> names;
  for (auto one = by_session_.lower_bound({id, {}}); one != by_session_.end() && one->first == id;
       ++one)
    names.insert(one->second);
  for (const auto& name : names) {
    const auto key = keys_.find(name);
    // The record that ended the session has released it.
    if (const auto& holder = key->second.holder; has_ended && holder && holder->session == id)
      drop_holder(key);
    advance(key);
  }
  for (const auto& next : deferred)
    serve(next);
}

void lease_table::clear(const msg::overdue_leases& found) {
  for (const auto& seen : found.leases) {
    const auto key = keys_.find(seen.name);
    if (key == keys_.end())
      continue;
    if (const auto& holder = key->second.holder; holder && holder->token == seen.token &&
                                                 holder->deadline == seen.deadline &&
                                                 seen.deadline <= links_.clock.now().service) {
      end_lease(key, lease_step::expired, found.cause);
      advance(key);
    }
  }
}

void lease_table::wake(msg::alarm_rang alarm) {
  if (!alarm_.rang(alarm))
    return;
  const auto now = links_.clock.now().wall;
  while (!wakeups_.empty() && wakeups_.begin()->first <= now)
    advance(keys_.find(wakeups_.begin()->second));
  if (!wakeups_.empty())
    alarm_.set(owner_, wakeups_.begin()->first, now);
}

void lease_table::submit_held(const lease_name& name) {
  if (const auto key = keys_.find(name); key != keys_.end())
    key->second.outbox.submit(links_.log);
}

void lease_table::dismiss_waiters() {
  for (const auto& [due, name] : std::exchange(wakeups_, {}))
    advance(keys_.find(name));
}

bool lease_table::is_repeat(const waiter& asking, const lease& held) {
  const auto& wish = wish_of(asking.request);
  return wish.nonce && wish.nonce == held.nonce && wish.owner == held.owner &&
         asking.session == held.session && asking.request->credential().agent_id() == held.agent_id;
}

void lease_table::enqueue(call_ptr next, key_iterator key, std::optional<session_id> session) {
  auto& [name, state] = *key;
  const auto wait = wish_of(next).wait_ms.value_or(v1::milliseconds{});
  waiter asking{std::move(next), session, links_.clock.now().wall + wait};
  if (auto refusal = links_.pressure.refusal_of(asking.request->spec(), 0, name.tenant))
    return asking.request->answer(std::move(*refusal));
  if (state.waiters.size() >= max_waiters_per_key) {
    auto refusal =
        errors::limit_reached("too many are waiting for this key", errors::try_again_soon);
    refusal.limit = max_waiters_per_key;
    return asking.request->answer(std::move(refusal));
  }
  if (wait.count() > 0 && state.holder &&
      !waiting_.admits(name.tenant, 1, links_.settings.rules()->shared(max_waiters)))
    return asking.request->answer(
        errors::limit_reached("too many are waiting for leases", errors::try_again_soon));
  waiting_.add(name.tenant, 1);
  if (session)
    tie(*session, name);
  state.waiters.push_back(std::move(asking));
}

void lease_table::advance(key_iterator key) {
  const bool decided = find_holder(key);
  if (decided)
    answer_waiters(key, key->second.waiters.begin());
  set_alarm(key, decided);
  key->second.reviewed = links_.clock.now().wall;
  if (!key->second.holder && key->second.waiters.empty())
    keys_.erase(key);
}

/// Or each request for a key with thousands of waiters would hold up all other keys.
bool lease_table::advance_briefly(key_iterator key, std::size_t earlier_waiters) {
  constexpr std::size_t few = 64;
  constexpr auto between_reviews = std::chrono::milliseconds{100};
  auto& [holder, waiters, outbox, wakes, reviewed] = key->second;
  if (earlier_waiters <= few || wakes == wall_time::max() ||
      links_.clock.now().wall >= reviewed + between_reviews ||
      sessions_.of_holder(holder.value().session) != liveness::live)
    return false;
  if (waiters.size() > earlier_waiters)
    answer_waiters(key, std::prev(waiters.end()));
  if (waiters.size() == earlier_waiters)
    return true;
  wake_at(key, std::min(wakes, waiters.back().gives_up));
  return !waiters.back().session;
}

bool lease_table::find_holder(key_iterator key) {
  auto& [holder, waiters, outbox, wakes, reviewed] = key->second;
  clear_if_expired(key);
  while (!waiters.empty()) {
    const auto found = holder
                           ? sessions_.of_holder(holder->session)
                           : sessions_.of_caller(waiters.front().session, *waiters.front().request);
    if (holder || found == liveness::unsure)
      return found == liveness::live;
    auto first = dequeue(key, waiters.begin());
    if (found == liveness::gone)
      refuse_for(first.session.value(), std::move(first.request));
    else if (first.request->is_abandoned())
      first.request->answer(errors::lease_held("the client went away while it waited"));
    else
      grant(key, first);
  }
  return true;
}

void lease_table::answer_waiters(key_iterator key, std::list<waiter>::iterator first) {
  auto& [holder, waiters, outbox, wakes, reviewed] = key->second;
  const auto now = links_.clock.now();
  for (auto next = first; next != waiters.end();) {
    const auto position = next++;
    const auto session = position->session;
    const auto found = sessions_.of_caller(session, *position->request);
    if (found == liveness::unsure)
      continue;
    if (found == liveness::gone) {
      refuse_for(session.value(), dequeue(key, position).request);
    } else if (is_repeat(*position, holder.value())) {
      confirm(key, dequeue(key, position).request);
      outbox.submit(links_.log);
    } else if (position->gives_up <= now.wall || position->request->is_abandoned()) {
      dequeue(key, position).request->answer(held_by(*holder, now.service));
    } else if (links_.life.draining()) {
      dequeue(key, position).request->answer(errors::shutting_down());
    }
  }
}

/// None is needed for a session that is being checked: word of it is bound to come.
void lease_table::set_alarm(key_iterator key, bool decided) {
  auto& [holder, waiters, outbox, wakes, reviewed] = key->second;
  wakeups_.erase({std::exchange(wakes, wall_time::max()), key->first});
  if (!decided || waiters.empty())
    return;
  deadlines due{.service = holder.value().deadline};
  const auto look_by = [&](wall_time limit, const std::optional<session_id>& session) {
    if (const auto own = sessions_.due(session))
      due = {std::min({due.wall, limit, own->wall}), std::min(due.service, own->service)};
  };
  look_by(wall_time::max(), holder->session);
  for (const auto& next : waiters)
    look_by(next.gives_up, next.session);
  wake_at(key, links_.clock.now().wall + std::max(links_.clock.until(due), duration{1}));
}

void lease_table::wake_at(key_iterator key, wall_time when) {
  wakeups_.erase({std::exchange(key->second.wakes, when), key->first});
  wakeups_.emplace(when, key->first);
  alarm_.set(owner_, when, links_.clock.now().wall);
}

void lease_table::grant(key_iterator key, const waiter& first) {
  const auto& wish = wish_of(first.request);
  const lease granted{key->first,
                      {links_.random_bits()},
                      ++last_token_,
                      wish.owner,
                      wish.nonce,
                      first.session,
                      wish.ttl_ms,
                      links_.clock.now().service + wish.ttl_ms,
                      first.request->credential().agent_id()};
  restore(granted);
  key->second.outbox.add({{}, lease_updated{lease_step::granted, granted}}, key->first.tenant);
  confirm(key, first.request);
  key->second.outbox.submit(links_.log);
}

void lease_table::move_deadline(std::optional<service_time> from, std::optional<service_time> to) {
  if (from)
    deadlines_.erase(deadlines_.find(*from));
  if (to)
    deadlines_.insert(deadlines_.end(), *to);
  links_.gauge.set(deadlines_.size(), deadlines_.empty() ? service_time{} : *deadlines_.rbegin());
}

void lease_table::clear_if_expired(key_iterator key) {
  if (const auto& holder = key->second.holder;
      holder && holder->deadline <= links_.clock.now().service)
    end_lease(key, lease_step::expired);
}

void lease_table::end_lease(key_iterator key, lease_step step, cleared_by cause) {
  key->second.outbox.add({{}, lease_updated{step, key->second.holder.value(), cause}},
                         key->first.tenant);
  if (step == lease_step::expired)
    links_.cleared.add(name_of(cause));
  drop_holder(key);
}

void lease_table::drop_holder(key_iterator key) {
  auto& [holder, waiters, outbox, wakes, reviewed] = key->second;
  outbox.submit(links_.log);
  move_deadline(holder.value().deadline, {});
  if (const auto session = std::exchange(holder, std::nullopt).value().session)
    untie(*session, key->first);
}

lease_table::waiter lease_table::dequeue(key_iterator key, std::list<waiter>::iterator position) {
  auto taken = std::move(*position);
  key->second.waiters.erase(position);
  waiting_.remove(key->first.tenant, 1);
  if (taken.session)
    untie(*taken.session, key->first);
  return taken;
}

void lease_table::tie(const session_id& session, const lease_name& name) {
  by_session_.emplace(session, name);
  sessions_.retain(session);
}

void lease_table::untie(const session_id& session, const lease_name& name) {
  by_session_.erase(by_session_.find({session, name}));
  sessions_.release(session);
}

/// The answer for a tied lease comes by this actor, behind word of a session that ended before.
void lease_table::confirm(key_iterator key, call_ptr next) {
  const auto& held = key->second.holder.value();
  if (held.session)
    sessions_.retain(*held.session);
  key->second.outbox.then(
      [&clock = links_.clock, owner = leases_actor{owner_}, held, next = std::move(next)] {
        if (held.session)
          caf::anon_send(owner, msg::tied_lease_logged{next, held});
        else
          next->answer(grant_of(held, clock));
      });
}

/// If the session's end came first in the log, the lease never took effect. The request is then
/// served anew, and refused.
void lease_table::confirm(const msg::tied_lease_logged& done) {
  const auto& session = done.held.session.value();
  if (sessions_.has_ended(session))
    serve(done.call);
  else
    done.call->answer(grant_of(done.held, links_.clock));
  sessions_.release(session);
}

void lease_table::refuse_for(const session_id& session, call_ptr next) {
  owner_->request(links_.archive, caf::infinite, msg::find_session{session})
      .then([session, next = std::move(next)](const msg::session_found& found) {
        if (found.damage)
          return next->answer(*found.damage);
        const auto& state = found.state;
        next->answer(state && state->end && next->may_see(state->terms)
                         ? answer_after_end(*state, *state->end, next->request())
                         : no_such_session(session, next));
      });
}

} // namespace curfew
