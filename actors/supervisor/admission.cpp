#include "actors/supervisor/admission.hpp"

#include "actors/rules/session_limits.hpp"
#include "actors/rules/session_view.hpp"
#include "actors/rules/write_size.hpp"
#include "actors/runtime/logging.hpp"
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
  return msg::find_by_nonce{request.agent_id, *request.nonce};
}

v1::problem over_quota(const session_terms& terms, std::uint64_t quota) {
  auto result = errors::too_many_sessions(
      fmt::format(R"(policy "{}" allows an agent {} live sessions)", terms.policy, quota),
      errors::try_again_soon);
  result.agent_id = terms.agent_id;
  result.limit = static_cast<double>(quota);
  return result;
}

v1::problem over_capacity(std::uint64_t capacity) {
  auto result = errors::too_many_sessions(
      fmt::format("the daemon holds at most {} live sessions", capacity), errors::try_again_soon);
  result.limit = static_cast<double>(capacity);
  return result;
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

std::optional<v1::problem> agree_on_terms(const v1::create_session& request, const policy& offered,
                                          session_terms& terms) {
  if (!offered.sandbox && (!request.env.empty() || request.public_ports == true))
    return errors::invalid_field(request.env.empty() ? "public_ports" : "env",
                                 "is for a policy that has a sandbox");
  auto& limits = terms.limits = offered.times;
  if (auto refusal = shorten(limits.max_lifetime, request.max_lifetime_ms, "max_lifetime_ms"))
    return refusal;
  if (auto refusal = shorten(limits.idle_timeout, request.idle_timeout_ms, "idle_timeout_ms"))
    return refusal;
  return shorten(limits.keepalive_timeout, request.keepalive_timeout_ms, "keepalive_timeout_ms");
}

} // namespace

admission::admission(supervisor_actor::pointer owner, const supervisor_links& links,
                     sweeper& sweeps, std::uint64_t last_ordinal)
    : owner_{owner}, links_{links}, sweeper_{sweeps}, last_ordinal_{last_ordinal} {}

void admission::create(call_ptr next) {
  const auto key = key_of(next);
  if (!key)
    return admit(std::move(next), {});
  if (const auto [reservation, is_first] = reserved_.try_emplace(*key); is_first)
    look_up(*key, std::move(next));
  else
    reservation->second.push_back(std::move(next));
}

void admission::complete(const session_id& id) {
  const auto [state, creator] = std::move(pending_.extract(id).mapped());
  const auto& terms = state.terms;
  quotas_.durable(terms.ordinal);
  links_.metrics.created.add();
  if (logging::enabled(logging::level::debug))
    logging::write(
        logging::level::debug, "session created",
        {{"session_id", id.text()}, {"agent_id", terms.agent_id}, {"policy", terms.policy}});
  if (!terms.sandbox)
    return answer(creator, v1::created_session{
                               view_of(state, links_.clock.now(), links_.clients.connected(id))});
  answer_once_started(id, creator, false);
  release_nonce(creator);
}

/// A repeat is told of a failure by the session's summary.
void admission::answer_once_started(const session_id& id, const call_ptr& next, bool is_repeat) {
  const auto go_on = [&router = links_.router, id, next, is_repeat](v1::reply reply) {
    if (errors::draining.is(reply) || (!is_repeat && errors::sandbox_failed.is(reply)))
      next->answer(std::move(reply));
    else
      answer_through_session(router, id, next, is_repeat, is_repeat && next->connection());
  };
  owner_->send(links_.fleet, msg::await_sandbox{id, go_on});
}

v1::session_page admission::list_pending(const v1::list_sessions& request) const {
  const auto query = query_for(request, wall_time::min());
  store::page_builder page{query.limit};
  for (const auto& [id, session] : pending_)
    if (query.matches(session.state))
      page.offer(session.state);
  auto result = page_of(page.finish(), links_.clock.now(), [](const session_id&) { return false; });
  for (auto& session : result.sessions)
    session.state = "pending";
  return result;
}

void admission::look_up(const msg::find_by_nonce& key, call_ptr next) {
  owner_->request(links_.archive, caf::infinite, key)
      .then([this, key, next = std::move(next)](const msg::session_found& first) {
        if (first.damage)
          answer(next, *first.damage);
        else if (first.state)
          repeat(key, next, *first.state);
        else
          admit(next, {});
      });
}

void admission::repeat(const msg::find_by_nonce& key, call_ptr next, const session_state& first) {
  auto repeats = std::move(reserved_.extract(key).mapped());
  repeats.push_back(std::move(next));
  for (const auto& one : repeats)
    if (first.awaits_sandbox())
      answer_once_started(first.terms.id, one, true);
    else
      answer_through_session(links_.router, first.terms.id, one, true,
                             one->connection() != nullptr);
}

void admission::admit(call_ptr next, const findings& known) {
  if (links_.life.draining())
    return answer(next, errors::shutting_down());
  const auto& request = request_of(next);
  session_terms terms{.agent_id = request.agent_id,
                      .user_id = request.user_id,
                      .policy = request.policy.value_or(std::string{default_policy}),
                      .nonce = request.nonce,
                      .capabilities = {request.capabilities.begin(), request.capabilities.end()},
                      .metadata = {request.metadata.begin(), request.metadata.end()}};
  const auto rules = links_.settings.rules();
  const auto found = rules->policies.find(terms.policy);
  if (found == rules->policies.end())
    return answer(next, errors::invalid_field("policy", "this policy is no longer configured"));

  if (auto refusal = agree_on_terms(request, found->second, terms))
    return answer(next, std::move(*refusal));

  if (known.in_use == nullptr &&
      (found->second.max_sessions_per_agent || !request.resources.empty()))
    return look_up_use({terms.agent_id, terms.policy}, next, known);
  if (auto refusal = check_room(terms, *rules, known)) {
    if (known.swept)
      return answer(next, std::move(*refusal));
    return try_again_after_sweep({refusal->agent_id}, next, known.room);
  }
  if (auto refusal = links_.pressure.refusal_of(next->spec(), bytes_of(request)))
    return answer(next, std::move(*refusal));
  if (found->second.sandbox && !known.room)
    return owner_->send(links_.fleet, msg::find_room{next, terms.policy, known.swept});
  if (!request.resources.empty())
    if (const auto taken = known.in_use->owned ? known.in_use->owned : known.resources->take()) {
      sweeper_.sweep();
      return answer(next, errors::taken(*taken));
    }
  submit(std::move(next), std::move(terms), known.room, known.resources);
}

/// Sessions that are overdue do not count, so those that could make room end first.
void admission::try_again_after_sweep(const session_owner& whose, const call_ptr& next,
                                      reservation_ptr room) {
  const auto go_on = [owner = supervisor_actor{owner_}, next, room = std::move(room)] {
    caf::anon_send(owner, msg::admit_again{next, room});
  };
  owner_->send(links_.archive, msg::when_none_due{whose, go_on});
}

void admission::look_up_use(quota_tally::agent_and_policy quota, const call_ptr& next,
                            findings known) {
  const auto& resources = request_of(next).resources;
  known.resources = std::make_shared<ownership::claim>(links_.owners, resources);
  quotas_.count_asked();
  owner_->request(links_.archive, caf::infinite, msg::find_in_use{std::move(quota), resources})
      .then([this, next, known = std::move(known)](const msg::in_use& found) mutable {
        if (found.damage)
          answer(next, *found.damage);
        else
          admit(next, {known.swept, known.room, &found, std::move(known.resources)});
        quotas_.count_used();
      });
}

std::optional<v1::problem> admission::check_room(const session_terms& terms,
                                                 const reloadable_settings& rules,
                                                 const findings& known) const {
  if (const auto quota = rules.policy_for(terms.policy).max_sessions_per_agent;
      quota && known.in_use->sessions + quotas_.admitted_after({terms.agent_id, terms.policy},
                                                               known.in_use->last_ordinal) >=
                   *quota)
    return over_quota(terms, *quota);
  if (const auto [pending, live] = links_.census.count(); pending + live >= rules.max_sessions)
    return over_capacity(rules.max_sessions);
  return std::nullopt;
}

void admission::go_on(const msg::admit_again& swept) {
  admit(swept.create, {true, swept.room});
}

void admission::go_on(const msg::room_found& found) {
  const auto& [create, policy, swept] = found.asked;
  if (const auto* room = std::get_if<reservation_ptr>(&found.room))
    admit(create, {swept, *room});
  else if (!swept && errors::no_capacity.is(found.room))
    try_again_after_sweep({}, create, nullptr);
  else
    answer(create, std::get<v1::problem>(found.room));
}

void admission::answer(const call_ptr& next, v1::reply reply) {
  next->answer(std::move(reply));
  release_nonce(next);
}

void admission::submit(call_ptr next, session_terms terms, const reservation_ptr& room,
                       std::shared_ptr<ownership::claim> resources) {
  const auto id = room ? room->sandbox.session : session_id{links_.random_bits()};
  const auto& request = request_of(next);
  if (room) {
    room->use();
    auto placed = room->sandbox.terms;
    if (!request.env.empty())
      placed.sealed_env = links_.keys.seal(id, request.env);
    placed.public_ports = request.public_ports;
    terms.sandbox = std::move(placed);
  }
  terms.id = id;
  terms.ordinal = ++last_ordinal_;
  terms.created = links_.clock.now();
  quotas_.admitted({terms.agent_id, terms.policy}, terms.ordinal);
  links_.census.admit();
  links_.sessions.fence(id);

  commit creation;
  // On the log's thread, and so before any request that has waited for the session.
  creation.then = {[&census = links_.census, &clients = links_.clients, &sessions = links_.sessions,
                    owner = supervisor_actor{owner_}, id, policy = terms.policy,
                    client = next->connection(), resources = std::move(resources)]() mutable {
    resources.reset();
    census.activate(policy);
    clients.connect(id, std::move(client));
    sessions.lift_fence(id);
    caf::anon_send(owner, msg::creation_durable{id});
  }};
  creation.records.push_back(
      {id, session_created{std::move(terms), request.resources, request.ttl_ms}});
  auto& session = pending_[id] = {.creator = std::move(next)};
  store::apply(session.state, creation.records.front().change);
  if (room)
    creation.then.insert(creation.then.begin(),
                         [&fleet = links_.fleet, sandbox = sandbox_of(session.state)] {
                           caf::anon_send(fleet, msg::sandbox_logged{sandbox});
                         });
  links_.log.submit(std::move(creation));
}

void admission::release_nonce(const call_ptr& holder) {
  if (const auto key = key_of(holder)) {
    auto waiting = std::move(reserved_.extract(*key).mapped());
    for (auto& next : waiting)
      create(std::move(next));
  }
}

} // namespace curfew
