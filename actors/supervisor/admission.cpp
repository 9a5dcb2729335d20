#include "actors/supervisor/admission.hpp"

#include "actors/rules/engine_size.hpp"
#include "actors/rules/rights.hpp"
#include "actors/rules/session_limits.hpp"
#include "actors/rules/session_view.hpp"
#include "actors/rules/write_size.hpp"
#include "actors/runtime/logging.hpp"
#include "actors/supervisor/sandbox_choice.hpp"
#include "store/state/apply.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

const v1::create_session& request_of(const call_ptr& next) {
  return std::get<v1::create_session>(next->request());
}

std::optional<msg::find_by_nonce> key_of(const call_ptr& next) {
  const auto& request = request_of(next);
  if (!request.nonce)
    return std::nullopt;
  return msg::find_by_nonce{next->owner(), request.agent_id, *request.nonce};
}

bool brings_connection(const call_ptr& next) {
  return next->connection() && next->connection()->takes_notices();
}

/// Nobody could ever learn of the session: its caller has stopped waiting, and has no nonce.
bool is_orphaned(const call_ptr& next) {
  return request_of(next).wait_ms && !request_of(next).nonce && next->is_abandoned();
}

void close_orphan(const session_router& router, const session_id& id, const call_ptr& create) {
  router.deliver(msg::session_call{
      create->nested(v1::close_session{.note = "the client went away while it waited"}, id,
                     [create](const v1::reply&) { create->answer(errors::hung_up()); })});
}

/// Answers a create through its session's actor, which ends the session first if it is overdue. A
/// repeat that brings a connection continues the session, if it is live.
void answer_through_session(const session_router& router, const session_id& id,
                            const call_ptr& create, bool is_repeat, bool connect) {
  const auto respond = [&router, id, create, is_repeat](v1::reply reply) {
    if (auto* continued = std::get_if<v1::continued_session>(&reply))
      create->answer(v1::created_session{std::move(continued->session), is_repeat});
    else if (auto* session = std::get_if<v1::session>(&reply))
      create->answer(v1::created_session{std::move(*session), is_repeat});
    else if (errors::session_ended.is(reply))
      answer_through_session(router, id, create, is_repeat, false);
    else
      create->answer(std::move(reply));
  };
  router.deliver(msg::session_call{create->nested(
      connect ? v1::request{v1::continue_session{}} : v1::get_session{}, id, respond)});
}

std::optional<v1::problem> agree_on_terms(const call_ptr& next, const policy& offered,
                                          session_terms& terms) {
  const auto& request = request_of(next);
  for (const auto& [field, is_given] :
       {std::pair{"env", !request.env.empty()},
        {"public_ports", request.public_ports == true},
        {"on_deadline", request.on_deadline.value_or("end") != "end"},
        {"preview_host", request.preview_host.has_value()}})
    if (is_given && !offered.sandbox)
      return errors::invalid_field(field, "is for a policy that has a sandbox");
  auto& limits = terms.limits = offered.times;
  if (next->is_self_timed() && !offered.sets_max_lifetime)
    limits.max_lifetime.reset();
  if (next->is_self_timed() && !offered.sets_idle_timeout)
    limits.idle_timeout.reset();
  if (auto refusal = shorten(limits.max_lifetime, request.max_lifetime_ms, "max_lifetime_ms"))
    return refusal;
  if (auto refusal = shorten(limits.idle_timeout, request.idle_timeout_ms, "idle_timeout_ms"))
    return refusal;
  return shorten(limits.keepalive_timeout, request.keepalive_timeout_ms, "keepalive_timeout_ms");
}

/// A fork that will not wait is spared its snapshot if a quota refuses it.
bool needs_snapshot_first(const create_attempt& create) {
  return !create.snapshot && (request_of(create.call).snapshot || (create.fork && create.place));
}

} // namespace

admission::admission(supervisor_actor::pointer owner, const supervisor_links& links,
                     sweeper& sweeps, std::uint64_t last_ordinal)
    : owner_{owner}, links_{links}, sweeper_{sweeps}, last_ordinal_{last_ordinal} {}

void admission::create(call_ptr next, std::shared_ptr<const fork_source> fork) {
  create_attempt create{.call = std::move(next), .arrival = ++arrivals_, .fork = std::move(fork)};
  if (const auto wait = request_of(create.call).wait_ms; wait > v1::milliseconds{}) {
    create.gives_up = links_.clock.uptime() + wait.value();
    create.place = std::make_shared<allotment>(links_.census.waiting, create.call->owner());
    if (!create.place->try_grow(1, links_.settings.rules()->shared(max_waiting)))
      return create.call->answer(
          errors::limit_reached("too many creates are waiting", errors::try_again_soon));
  }
  reserve_nonce(std::move(create));
}

void admission::complete(const session_id& id) {
  const auto [state, creator] = std::move(pending_.extract(id).mapped());
  const auto& terms = state.terms;
  agents_.durable(terms.ordinal);
  links_.metrics.created.add();
  if (logging::enabled(logging::level::debug))
    logging::write(logging::level::debug, "session created",
                   {{"session_id", id.text()},
                    {"agent_id", terms.agent_id},
                    {"policy", terms.policy},
                    {"tenant", terms.tenant.name()}});
  if (!creator)
    return;
  if (terms.sandbox)
    answer_once_started(id, creator, false);
  else if (is_orphaned(creator))
    close_orphan(links_.router, id, creator);
  else
    creator->answer(
        v1::created_session{view_of(state, links_.clock.now(), links_.clients.connected(id))});
  release_nonce(creator);
}

/// A repeat is told of a failure by the session's summary.
void admission::answer_once_started(const session_id& id, const call_ptr& next, bool is_repeat) {
  const auto go_on = [&router = links_.router, id, next, is_repeat](v1::reply reply) {
    if (errors::draining.is(reply) ||
        (!is_repeat && (errors::sandbox_failed.is(reply) || errors::no_capacity.is(reply))))
      next->answer(std::move(reply));
    else if (is_orphaned(next))
      close_orphan(router, id, next);
    else
      answer_through_session(router, id, next, is_repeat, is_repeat && brings_connection(next));
  };
  owner_->send(links_.fleet, msg::await_sandbox{id, go_on, [next] { return is_orphaned(next); }});
}

v1::session_page admission::list_pending(const v1::list_sessions& request) const {
  const auto query = query_for(request, wall_time::min());
  store::page_builder page{query.limit};
  for (const auto& [id, session] : pending_)
    if (query.matches(session.state))
      page.offer(session.state.terms.ordinal, session.state);
  auto result = page_of(page.finish(), links_.clock.now(), [](const session_id&) { return false; });
  for (auto& session : result.sessions)
    session.state = "pending";
  return result;
}

void admission::reserve_nonce(create_attempt create) {
  const auto key = key_of(create.call);
  if (!key)
    return admit(create, {});
  if (const auto [first, is_new] =
          reserved_.try_emplace(*key, reserved_nonce{create.place ? create.call : nullptr});
      !is_new)
    return hold_repeat(std::move(create), first->second);
  owner_->request(links_.archive, caf::infinite, *key)
      .then([this, key = *key, create = std::move(create)](const msg::session_found& first) {
        if (first.damage)
          answer(create, *first.damage);
        else if (first.state)
          repeat(key, create.call, *first.state);
        else
          admit(create, {});
      });
}

void admission::repeat(const msg::find_by_nonce& key, const call_ptr& next,
                       const session_state& first) {
  auto repeats = std::move(reserved_.extract(key).mapped().repeats);
  repeats.push_back({next});
  for (const auto& one : repeats)
    if (first.awaits_sandbox())
      answer_once_started(first.terms.id, one.call, true);
    else
      answer_through_session(links_.router, first.terms.id, one.call, true,
                             brings_connection(one.call));
}

void admission::admit(const create_attempt& create, const findings& known) {
  const auto& next = create.call;
  if (links_.life.draining())
    return answer(create, errors::shutting_down());
  if (create.place && next->is_abandoned())
    return answer(create, errors::hung_up());
  const auto& request = request_of(next);
  if (needs_snapshot_first(create))
    return owner_->send(links_.fleet, msg::find_snapshot{create});
  session_terms terms{.agent_id = request.agent_id,
                      .user_id = request.user_id,
                      .policy = request.policy.value_or(std::string{default_policy}),
                      .nonce = request.nonce,
                      .capabilities = {request.capabilities.begin(), request.capabilities.end()},
                      .metadata = {request.metadata.begin(), request.metadata.end()},
                      .tenant = next->owner()};
  const auto rules = links_.settings.rules();
  std::optional<sandbox_policy> own;
  auto objection = check_terms(create, terms, own, *rules);
  const auto& offered = rules->policy_for(terms.policy);
  const auto& sandbox = own ? own : offered.sandbox;
  if (!objection && sandbox && !known.room)
    objection = check_engine_size(*sandbox, create.count(), *rules);
  if (objection)
    return answer(create, std::move(*objection));
  if (known.in_use == nullptr && (offered.max_sessions_per_agent || !request.resources.empty()))
    return look_up_use({terms.tenant, terms.agent_id, terms.policy}, create, known);
  auto session = session_footprint::of(terms);
  if (known.room || sandbox)
    session.sandbox =
        (known.room ? known.room->sandboxes.front().terms.site.share : sandbox.value().share())
            .times(create.count());
  if (!pass_quotas(create, session, *rules, known))
    return;
  if (auto refusal = links_.pressure.refusal_of(next->spec(), bytes_of(request), terms.tenant))
    return answer(create, std::move(*refusal));
  if (sandbox && !known.room) {
    queue_.promise(create, session);
    if (create.fork && !create.snapshot)
      return owner_->send(links_.fleet, msg::find_snapshot{create});
    return owner_->send(links_.fleet, msg::find_room{create, terms.policy, own});
  }
  if (!request.resources.empty())
    if (const auto taken = known.in_use->owned ? known.in_use->owned : known.resources->take()) {
      sweeper_.sweep();
      return answer(create, errors::taken(*taken));
    }
  submit(create, std::move(terms), known);
}

std::optional<v1::problem> admission::check_terms(const create_attempt& create,
                                                  session_terms& terms,
                                                  std::optional<sandbox_policy>& own,
                                                  const reloadable_settings& rules) const {
  const auto found = rules.policies.find(terms.policy);
  if (found == rules.policies.end())
    return errors::invalid_field("policy", "this policy is no longer configured");
  // Its tenant may have lost the policy while it waited.
  if (const auto* held = create.call->credential().restriction())
    if (auto refusal = require_policy(*held, terms.policy, rules))
      return refusal;
  if (auto refusal = agree_on_terms(create.call, found->second, terms))
    return refusal;
  if (auto refusal = check_egress(request_of(create.call), found->second))
    return refusal;
  if (create.fork)
    terms.limits = create.fork->terms.limits;
  if (!has_own_sandbox(create, found->second))
    return std::nullopt;
  auto chosen = choose_sandbox(create, terms.policy, rules, links_.keys);
  if (auto* refusal = std::get_if<v1::problem>(&chosen))
    return std::move(*refusal);
  own = std::get<sandbox_policy>(std::move(chosen));
  return std::nullopt;
}

void admission::go_on(msg::snapshot_found found) {
  auto& create = found.create;
  if (auto* refusal = std::get_if<v1::problem>(&found.snapshot))
    return answer(create, std::move(*refusal));
  create.snapshot = std::get<snapshot_pin>(std::move(found.snapshot));
  auto& policy = std::get<v1::create_session>(create.call->request()).policy;
  policy = policy.value_or(create.snapshot->policy);
  admit(create, {});
}

void admission::look_up_use(agent_quota quota, const create_attempt& create, findings known) {
  const auto& resources = request_of(create.call).resources;
  known.resources = std::make_shared<ownership::claim>(links_.owners, resources);
  agents_.count_asked();
  owner_->request(links_.archive, caf::infinite, msg::find_in_use{std::move(quota), resources})
      .then([this, create, known = std::move(known)](const msg::in_use& found) mutable {
        if (found.damage)
          answer(create, *found.damage);
        else
          admit(create, {known.room, &found, std::move(known.resources)});
        agents_.count_used();
      });
}

void admission::go_on(const msg::room_found& found) {
  if (const auto* room = std::get_if<reservation_ptr>(&found.room))
    admit(found.create, {*room});
  else if (const auto& refusal = std::get<v1::problem>(found.room);
           !found.create.swept && errors::no_capacity.is(found.room) && refusal.retry_after_ms)
    try_again_after_sweep({}, found.create, nullptr);
  else
    answer(found.create, refusal);
}

void admission::answer(const create_attempt& create, v1::reply reply) {
  queue_.leave(create);
  create.call->answer(std::move(reply));
  release_nonce(create.call);
}

void admission::submit(const create_attempt& create, session_terms terms, const findings& known) {
  const auto& request = request_of(create.call);
  commit creation{.tenant = terms.tenant};
  if (const auto& room = known.room) {
    room->use();
    for (const auto& reserved : room->sandboxes) {
      terms.id = reserved.session;
      auto sandbox =
          settle_terms(reserved, create, *links_.settings.rules(), links_.keys, links_.random_bits);
      if (const auto left = create.gives_up - links_.clock.uptime(); left > duration::zero())
        sandbox.waits_until = links_.clock.now().wall + left;
      terms.sandbox = std::move(sandbox);
      if (create.fork)
        terms.nonce = nonce_of_fork(request.nonce.value(), creation.records.size());
      add_session(creation, create, terms, known);
    }
  } else {
    terms.id = {links_.random_bits()};
    add_session(creation, create, std::move(terms), known);
  }
  pending_.at(creation.records.back().session).creator = create.call;
  queue_.leave(create);
  if (const auto key = key_of(create.call))
    reserved_.at(*key).waiter = nullptr;
  links_.log.submit(std::move(creation));
}

void admission::add_session(commit& creation, const create_attempt& create, session_terms terms,
                            const findings& known) {
  const auto id = terms.id;
  const auto& request = request_of(create.call);
  terms.ordinal = ++last_ordinal_;
  terms.created = links_.clock.now();
  auto counted = session_footprint::of(terms);
  agents_.admitted({terms.tenant, terms.agent_id, terms.policy}, terms.ordinal);
  links_.census.admit(counted);
  links_.sessions.fence(id);
  auto actor =
      terms.sandbox ? create.call->credential().as_actor(terms.agent_id) : boxed<principal>{};
  creation.records.push_back(
      {.session = id,
       .change = session_created{std::move(terms), request.resources, request.ttl_ms},
       .actor = std::move(actor)});
  auto& state = pending_[id].state;
  store::apply(state, creation.records.back().change);
  if (known.room)
    creation.then.emplace_back([&fleet = links_.fleet, sandbox = sandbox_of(state)] {
      caf::anon_send(fleet, msg::sandbox_logged{sandbox});
    });
  // On the log's thread, and so before any request that has waited for the session.
  creation.then.emplace_back([&census = links_.census, &clients = links_.clients,
                              &sessions = links_.sessions, owner = supervisor_actor{owner_}, id,
                              counted = std::move(counted),
                              client = create.fork ? nullptr : create.call->connection(),
                              resources = known.resources]() mutable {
    resources.reset();
    census.activate(counted);
    clients.connect(id, counted.tenant, std::move(client));
    sessions.lift_fence(id);
    caf::anon_send(owner, msg::creation_durable{id});
  });
}

void admission::release_nonce(const call_ptr& holder) {
  if (const auto key = key_of(holder)) {
    auto waiting = std::move(reserved_.extract(*key).mapped().repeats);
    for (auto& next : waiting)
      reserve_nonce(std::move(next));
  }
}

} // namespace curfew
