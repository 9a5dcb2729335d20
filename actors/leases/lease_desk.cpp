#include "actors/leases/lease_desk.hpp"

#include "actors/archive/answers.hpp"
#include "actors/dispatch/call.hpp"
#include "actors/leases/lease_view.hpp"
#include "actors/session/view.hpp"
#include "messages/errors.hpp"

#include <caf/send.hpp>
#include <caf/typed_event_based_actor.hpp>

namespace curfew {
namespace {

const v1::acquire_lease& wish_of(const call_ptr& next) {
  return std::get<v1::acquire_lease>(next->request());
}

bool has_left(const call_ptr& next) {
  return next->connection() && !next->connection()->is_open();
}

/// Null unless the request is a renewal or a release.
const std::string* lease_id_in(const v1::request& request) {
  if (const auto* renewal = std::get_if<v1::renew_lease>(&request))
    return &renewal->lease_id;
  const auto* release = std::get_if<v1::release_lease>(&request);
  return release != nullptr ? &release->lease_id : nullptr;
}

} // namespace

bool lease_desk::serves(const v1::request& request) {
  return holds_any<v1::acquire_lease, v1::renew_lease, v1::release_lease, v1::get_lease>(request);
}

lease_desk::lease_desk(supervisor_actor::pointer owner, context& shared, const roster& sessions,
                       sweeper& sweeps, std::uint64_t last_token)
    : owner_{owner}, context_{shared}, roster_{sessions}, sweeper_{sweeps},
      last_token_{last_token} {}

void lease_desk::restore(lease held) {
  if (held.session)
    by_session_.emplace(*held.session, held.name);
  auto& key = keys_[held.name];
  key.holder = std::move(held);
  ++context_.leases;
}

void lease_desk::serve(call_ptr next) {
  const auto* wish = std::get_if<v1::acquire_lease>(&next->request());
  const auto* lease_id = lease_id_in(next->request());
  auto session = lease_id != nullptr ? session_in(*lease_id) : std::nullopt;
  if (wish != nullptr && wish->session_id) {
    session = session_id::parse(*wish->session_id);
    if (!session)
      return next->answer(errors::malformed_session_id());
  }
  if (standing_of(session) == standing::gone)
    return refuse_for(session.value(), std::move(next));
  if (const auto& held = next->restriction();
      held && session && !roster_.is_of(*session, held->agent_id))
    return next->answer(wish != nullptr ? errors::no_session(session->text()) : lost());

  const auto key = keys_.try_emplace(name_in(next->request())).first;
  const auto& holder = key->second.holder;
  clear_if_expired(key);
  // An acquire waits for word of the holder's session in the queue, where it keeps its place.
  const bool holder_unsure =
      wish == nullptr && holder && standing_of(holder->session) == standing::unsure;
  if (holder_unsure || standing_of(session) == standing::unsure)
    sweeper_.sweep([this, next] { owner_->send(owner_, next); });
  else if (wish != nullptr)
    acquire(std::move(next), key, session);
  else if (lease_id != nullptr)
    renew_or_release(next, key, *lease_id);
  else
    owner_->send(context_.archive, std::move(next));
  advance(key);
}

void lease_desk::session_changed(const session_id& id) {
  std::set<lease_name> names;
  for (auto tie = by_session_.lower_bound({id, {}}); tie != by_session_.end() && tie->first == id;
       ++tie)
    names.insert(tie->second);
  for (const auto& name : names) {
    const auto key = keys_.find(name);
    // The record that ended the session has released it.
    if (const auto& holder = key->second.holder;
        holder && holder->session == id && !roster_.contains(id))
      drop_holder(key);
    advance(key);
  }
}

void lease_desk::clear(const overdue_leases& found) {
  for (const auto& seen : found.leases) {
    const auto key = keys_.find(seen.name);
    if (key == keys_.end())
      continue;
    if (const auto& holder = key->second.holder;
        holder && holder->token == seen.token && holder->deadline == seen.deadline) {
      end_lease(key, lease_step::expired, found.cause);
      advance(key);
    }
  }
}

void lease_desk::wake(std::uint64_t alarm) {
  if (!alarm_.rang(alarm))
    return;
  const auto now = context_.clock.now().wall;
  while (!wakeups_.empty() && wakeups_.begin()->first <= now)
    advance(keys_.find(wakeups_.begin()->second));
  if (!wakeups_.empty())
    alarm_.set(owner_, wakeups_.begin()->first, now, lease_atom::value);
}

void lease_desk::submit_held(const lease_name& name) {
  if (const auto key = keys_.find(name); key != keys_.end())
    key->second.outbox.submit(context_);
}

void lease_desk::dismiss_waiters() {
  for (const auto& [due, name] : std::exchange(wakeups_, {}))
    advance(keys_.find(name));
}

lease_desk::standing lease_desk::standing_of(const std::optional<session_id>& session) const {
  if (!session)
    return standing::live;
  if (!roster_.contains(*session) || !context_.directory.contains(*session))
    return standing::gone;
  const auto due = roster_.due_of(*session);
  const auto now = context_.clock.now();
  return due.wall <= now.wall || due.service <= now.service ? standing::unsure : standing::live;
}

bool lease_desk::is_repeat(const waiter& asking, const lease& held) {
  const auto& wish = wish_of(asking.request);
  return wish.nonce && wish.nonce == held.nonce && wish.owner == held.owner &&
         asking.session == held.session;
}

void lease_desk::acquire(call_ptr next, key_iterator key, std::optional<session_id> session) {
  auto& [name, state] = *key;
  const auto wait = wish_of(next).wait_ms.value_or(v1::milliseconds{});
  waiter asking{std::move(next), session, context_.clock.now().wall + wait};
  if (auto refusal = context_.backpressure())
    return asking.request->answer(std::move(*refusal));
  if (state.waiters.size() >= max_waiters_per_key) {
    auto refusal =
        errors::limit_reached("too many are waiting for this key", errors::try_again_soon);
    refusal.limit = max_waiters_per_key;
    return asking.request->answer(std::move(refusal));
  }
  if (wait.count() > 0 && state.holder && waiting_ >= max_waiters)
    return asking.request->answer(
        errors::limit_reached("too many are waiting for leases", errors::try_again_soon));
  ++waiting_;
  if (session)
    by_session_.emplace(*session, name);
  state.waiters.push_back(std::move(asking));
}

void lease_desk::renew_or_release(const call_ptr& next, key_iterator key,
                                  const std::string& lease_id) {
  auto& holder = key->second.holder;
  if (!holder || id_of(*holder) != lease_id)
    return context_.when_durable([next] { next->answer(lost()); });
  if (const auto* renewal = std::get_if<v1::renew_lease>(&next->request())) {
    holder->ttl = renewal->ttl_ms ? duration{*renewal->ttl_ms} : holder->ttl;
    holder->deadline = context_.clock.now().service + holder->ttl;
    key->second.outbox.add({{}, lease_updated{lease_step::renewed, *holder}});
    confirm(key, next);
    key->second.outbox.submit_or_hold(context_, [owner = context_.supervisor, name = key->first] {
      caf::anon_send(owner, release_atom::value, name);
    });
  } else {
    key->second.outbox.then([next] { next->answer(v1::done{}); });
    end_lease(key, lease_step::released);
  }
}

void lease_desk::advance(key_iterator key) {
  const bool decided = find_holder(key);
  if (decided)
    answer_waiters(key);
  set_alarm(key, decided);
  if (!key->second.holder && key->second.waiters.empty())
    keys_.erase(key);
}

bool lease_desk::find_holder(key_iterator key) {
  auto& [holder, waiters, outbox, wakes] = key->second;
  clear_if_expired(key);
  while (!waiters.empty()) {
    const auto found = standing_of(holder ? holder->session : waiters.front().session);
    if (found == standing::unsure)
      sweeper_.sweep();
    if (holder || found == standing::unsure)
      return found == standing::live;
    auto first = dequeue(key, waiters.begin());
    if (found == standing::gone)
      refuse_for(first.session.value(), std::move(first.request));
    else if (has_left(first.request))
      first.request->answer(errors::lease_held("the client went away while it waited"));
    else
      grant(key, first);
  }
  return true;
}

void lease_desk::answer_waiters(key_iterator key) {
  auto& [holder, waiters, outbox, wakes] = key->second;
  const auto now = context_.clock.now();
  for (auto next = waiters.begin(); next != waiters.end();) {
    const auto position = next++;
    const auto session = position->session;
    if (const auto found = standing_of(session); found == standing::unsure) {
      sweeper_.sweep();
    } else if (found == standing::gone) {
      refuse_for(session.value(), dequeue(key, position).request);
    } else if (is_repeat(*position, holder.value())) {
      confirm(key, dequeue(key, position).request);
      outbox.submit(context_);
    } else if (position->gives_up <= now.wall || has_left(position->request)) {
      dequeue(key, position).request->answer(held_by(*holder, now.service));
    } else if (context_.draining) {
      dequeue(key, position).request->answer(errors::shutting_down());
    }
  }
}

/// None is needed for a session that is being checked: word of it is bound to come.
void lease_desk::set_alarm(key_iterator key, bool decided) {
  auto& [holder, waiters, outbox, wakes] = key->second;
  wakeups_.erase({std::exchange(wakes, wall_time::max()), key->first});
  if (!decided || waiters.empty())
    return;
  deadlines due{.service = holder.value().deadline};
  const auto look_by = [&](wall_time limit, const std::optional<session_id>& session) {
    const auto check = session ? roster_.due_of(*session) : deadlines{};
    due = {std::min({due.wall, limit, check.wall}), std::min(due.service, check.service)};
  };
  look_by(wall_time::max(), holder->session);
  for (const auto& next : waiters)
    if (!next.session || !sweeper_.is_checking(*next.session))
      look_by(next.gives_up, next.session);
  const auto now = context_.clock.now().wall;
  wakes = now + std::max(context_.clock.until(due), duration{1});
  wakeups_.emplace(wakes, key->first);
  alarm_.set(owner_, wakes, now, lease_atom::value);
}

void lease_desk::grant(key_iterator key, const waiter& first) {
  const auto& wish = wish_of(first.request);
  const lease granted{key->first,    {context_.environment.random_bits()},
                      ++last_token_, wish.owner,
                      wish.nonce,    first.session,
                      wish.ttl_ms,   context_.clock.now().service + wish.ttl_ms};
  restore(granted);
  key->second.outbox.add({{}, lease_updated{lease_step::granted, granted}});
  confirm(key, first.request);
  key->second.outbox.submit(context_);
}

void lease_desk::clear_if_expired(key_iterator key) {
  if (const auto& holder = key->second.holder;
      holder && holder->deadline <= context_.clock.now().service)
    end_lease(key, lease_step::expired);
}

void lease_desk::end_lease(key_iterator key, lease_step step, cleared_by cause) {
  key->second.outbox.add({{}, lease_updated{step, key->second.holder.value(), cause}});
  if (step == lease_step::expired)
    context_.metrics.lease_cleared(cause);
  drop_holder(key);
}

void lease_desk::drop_holder(key_iterator key) {
  auto& [holder, waiters, outbox, wakes] = key->second;
  outbox.submit(context_);
  if (const auto session = std::exchange(holder, std::nullopt).value().session)
    by_session_.erase(by_session_.find({*session, key->first}));
  --context_.leases;
}

lease_desk::waiter lease_desk::dequeue(key_iterator key, std::list<waiter>::iterator position) {
  auto taken = std::move(*position);
  key->second.waiters.erase(position);
  --waiting_;
  if (taken.session)
    by_session_.erase(by_session_.find({*taken.session, key->first}));
  return taken;
}

/// If the session's end came first in the log, the lease never took effect. The request is then
/// served anew, and refused.
void lease_desk::confirm(key_iterator key, call_ptr next) {
  key->second.outbox.then([shared = context_.shared_from_this(), held = key->second.holder.value(),
                           next = std::move(next)] {
    if (held.session && !shared->directory.contains(*held.session))
      caf::anon_send(shared->supervisor, next);
    else
      next->answer(
          v1::lease{id_of(held), held.token, remaining(held, shared->clock.now().service)});
  });
}

void lease_desk::refuse_for(const session_id& session, call_ptr next) {
  owner_->request(context_.archive, caf::infinite, session)
      .then([this, session, next = std::move(next)](maybe_session& found) {
        if (const auto state = if_retained(std::move(found), context_);
            state && state->end && next->may_see(state->terms.agent_id))
          next->answer(answer_after_end(*state, *state->end, next->request()));
        else
          next->answer(lease_id_in(next->request()) != nullptr
                           ? lost()
                           : errors::no_session(session.text()));
      });
}

} // namespace curfew
