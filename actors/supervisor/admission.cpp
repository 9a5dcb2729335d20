#include "actors/supervisor/admission.hpp"

#include "actors/archive/answers.hpp"
#include "actors/dispatch/call.hpp"
#include "actors/dispatch/dispatch.hpp"
#include "actors/sandbox/errands.hpp"
#include "actors/session/limits.hpp"
#include "actors/session/view.hpp"
#include "store/apply.hpp"

#include <caf/send.hpp>
#include <caf/typed_event_based_actor.hpp>
#include <fmt/format.h>

namespace curfew {
namespace {

const v1::create_session& request_of(const call_ptr& next) {
  return std::get<v1::create_session>(next->request());
}

std::optional<create_key> key_of(const call_ptr& next) {
  const auto& request = request_of(next);
  if (!request.nonce)
    return std::nullopt;
  return create_key{request.agent_id, *request.nonce};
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

/// Answers a repeated create through its session's actor, which ends the session first if it is
/// overdue. A repeat that brings a connection continues the session, if it is live.
void answer_repeat(const context_ptr& shared, const std::string& id, const call_ptr& repeat,
                   bool connect) {
  caller from{
      [=](v1::reply reply) {
        const auto* refusal = std::get_if<v1::problem>(&reply);
        if (auto* continued = std::get_if<v1::continued_session>(&reply))
          repeat->answer(v1::created_session{std::move(continued->session), true});
        else if (refusal == nullptr)
          repeat->answer(v1::created_session{std::get<v1::session>(std::move(reply)), true});
        else if (refusal->code == errors::session_ended.code)
          answer_repeat(shared, id, repeat, false);
        else
          repeat->answer(std::move(reply));
      },
      repeat->connection()};
  dispatch(shared, connect ? v1::request{v1::continue_session{id}} : v1::get_session{id},
           std::move(from));
}

} // namespace

admission::admission(supervisor_actor::pointer owner, context& shared, roster& sessions,
                     sweeper& sweeps, std::uint64_t last_ordinal)
    : owner_{owner}, context_{shared}, roster_{sessions}, sweeper_{sweeps},
      last_ordinal_{last_ordinal} {}

void admission::create(call_ptr next) {
  const auto key = key_of(next);
  if (!key)
    return admit(std::move(next), {});
  if (const auto [reservation, is_first] = reserved_.try_emplace(*key); is_first)
    look_up(*key, std::move(next));
  else
    reservation->second.push_back(std::move(next));
}

admission::pending_session admission::take(const session_id& id) {
  --context_.pending_sessions;
  return std::move(pending_.extract(id).mapped());
}

void admission::complete(const pending_session& session) {
  const auto& [state, creator, sandbox] = session;
  const auto& id = state.terms.id;
  if (!sandbox)
    return answer(creator, v1::created_session{view_of(state, context_.clock.now(),
                                                       context_.directory.connected(id))});
  // The nonce stays reserved until then, so that a repeat too gets a container that runs.
  caller back{[this, owner = context_.supervisor, surveyor = context_.surveyor,
               creator = creator](v1::reply reply) {
    if (std::holds_alternative<v1::problem>(reply))
      caf::anon_send(surveyor, start_atom::value);
    caf::anon_send(
        owner, continuation{[this, creator, reply = std::move(reply)] { answer(creator, reply); }});
  }};
  static_cast<void>(
      context_.gate.enter()); // The creator is inside, so it cannot have closed behind all.
  start_sandbox(context_.shared_from_this(), state.terms, *sandbox,
                std::make_shared<call>(context_.shared_from_this(), v1::create_session{}, id,
                                       std::move(back)));
}

v1::session_page admission::list_pending(const v1::list_sessions& request) const {
  const auto query = query_for(request, context_);
  store::page_builder page{query.limit};
  for (const auto& [id, session] : pending_)
    if (query.matches(session.state))
      page.offer(session.state);
  auto result = page_of(page.finish(), context_);
  for (auto& session : result.sessions)
    session.state = "pending";
  return result;
}

void admission::look_up(const create_key& key, call_ptr next) {
  owner_->request(context_.archive, caf::infinite, key)
      .then([this, key, next = std::move(next)](maybe_session& first) {
        if (first)
          repeat(key, next, *first);
        else
          admit(next, {});
      });
}

void admission::repeat(const create_key& key, call_ptr next, const session_state& first) {
  auto repeats = std::move(reserved_.extract(key).mapped());
  repeats.push_back(std::move(next));
  for (const auto& one : repeats)
    answer_repeat(context_.shared_from_this(), first.terms.id.text(), one,
                  one->connection() != nullptr);
}

void admission::admit(call_ptr next, const findings& known) {
  if (context_.draining)
    return answer(next, errors::shutting_down());
  const auto& request = request_of(next);
  session_terms terms{.agent_id = request.agent_id,
                      .user_id = request.user_id,
                      .policy = request.policy.value_or(std::string{default_policy}),
                      .nonce = request.nonce,
                      .capabilities = {request.capabilities.begin(), request.capabilities.end()},
                      .metadata = {request.metadata.begin(), request.metadata.end()}};
  const auto rules = context_.rules.load();
  const auto found = rules->policies.find(terms.policy);
  if (found == rules->policies.end())
    return answer(next, errors::invalid_field("policy", "this policy is no longer configured"));

  terms.limits = found->second.times;
  if (auto refusal = shorten(terms.limits.max_lifetime, request.max_lifetime_ms, "max_lifetime_ms"))
    return answer(next, std::move(*refusal));
  if (auto refusal = shorten(terms.limits.idle_timeout, request.idle_timeout_ms, "idle_timeout_ms"))
    return answer(next, std::move(*refusal));

  // Sessions that are overdue do not count, so those that could make room end first.
  const auto refuse_once_settled = [&](const std::optional<std::string>& agent_id,
                                       v1::problem refusal) {
    if (known.settled)
      return answer(next, std::move(refusal));
    sweeper_.settle(agent_id, [this, next, engine = known.engine] { admit(next, {true, engine}); });
  };
  if (const auto quota = found->second.max_sessions_per_agent;
      quota && roster_.count(terms.agent_id, terms.policy) >= *quota)
    return refuse_once_settled(terms.agent_id, over_quota(terms, *quota));
  if (roster_.size() >= rules->max_sessions)
    return refuse_once_settled(std::nullopt, over_capacity(rules->max_sessions));
  if (auto refusal = context_.backpressure())
    return answer(next, std::move(*refusal));
  const auto& sandbox = found->second.sandbox;
  if (sandbox && !known.engine)
    return identify_engine(std::move(next), rules->engine);
  if (sandbox)
    terms.sandbox = sandbox_terms{sandbox->image, *known.engine};
  if (const auto taken = context_.ownership.claim(request.resources)) {
    owner_->send(owner_, check_atom::value);
    return answer(next, errors::taken(*taken));
  }
  submit(std::move(next), std::move(terms), sandbox);
}

void admission::identify_engine(call_ptr next, const engine_settings& engine) {
  context_.environment.engine->identify(
      engine, [this, owner = context_.supervisor, next = std::move(next)](auto found) {
        caf::anon_send(owner, continuation{[this, next, found] {
                         if (const auto* identity = std::get_if<std::string>(&found))
                           admit(next, {.engine = *identity});
                         else
                           answer(next, std::get<v1::problem>(found));
                       }});
      });
}

void admission::answer(const call_ptr& next, v1::reply reply) {
  next->answer(std::move(reply));
  release_nonce(next);
}

void admission::submit(call_ptr next, session_terms terms, std::optional<sandbox_policy> sandbox) {
  const session_id id{context_.environment.random_bits()};
  terms.id = id;
  terms.ordinal = ++last_ordinal_;
  terms.created = context_.clock.now();
  roster_.add(terms);

  commit creation;
  creation.records.push_back({id, session_created{std::move(terms), request_of(next).resources}});
  creation.then = {[&shared = context_, id] {
    shared.for_supervisor.send(shared.supervisor, created_atom::value, id);
  }};
  auto& session = pending_[id] = {.creator = std::move(next), .sandbox = std::move(sandbox)};
  store::apply(session.state, creation.records.front().change);
  ++context_.pending_sessions;
  context_.submit(std::move(creation));
}

void admission::release_nonce(const call_ptr& holder) {
  if (const auto key = key_of(holder)) {
    auto waiting = std::move(reserved_.extract(*key).mapped());
    for (auto& next : waiting)
      create(std::move(next));
  }
}

} // namespace curfew
