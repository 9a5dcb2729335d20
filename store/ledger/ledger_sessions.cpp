// How the records of sessions change the ledger.

#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"
#include "store/ledger/ledger.hpp"
#include "store/state/apply.hpp"
#include "store/state/encoding.hpp"
#include "store/state/events.hpp"
#include "store/state/timers.hpp"

#include <fmt/format.h>

namespace curfew::store {
namespace {

/// Reading a page of signals steps through whole runs.
constexpr std::size_t run_bytes = std::size_t{32} << 10U;

void keep_signals(changed_session& session, const signals_written& written) {
  auto& runs = session.new_signals;
  auto count = session.state.signals_written;
  for (const auto& signal : written.signals) {
    if (runs.empty() || runs.back().bytes.size() >= run_bytes)
      runs.push_back({.end = count});
    append(runs.back(),
           {written.at.wall, signal.type, signal.item, signal.weight, signal.annotation});
    ++count;
  }
}

} // namespace

void ledger::change_session(const record& next, const batch& within, effects& result) {
  const auto* created = std::get_if<session_created>(&next.change);
  auto& session = open_for_change(next);
  auto& state = session.state;
  auto& digest = recent_.digests[session.digest];
  census_.timed -= is_timed(state) ? 1 : 0;
  if (const auto* written = std::get_if<signals_written>(&next.change))
    keep_signals(session, *written);
  if (std::holds_alternative<session_ended>(next.change))
    for (const auto& open : state.commands)
      end_command(next.session, {open.id, {}, causes::session_ended("its session has ended")},
                  within.at.wall);
  const auto earlier_rate = rate_of(state);
  store::apply(state, next.change);
  if (state.terms.sandbox) {
    write_history(next, state, within.at.wall);
    charge_sandbox(state, earlier_rate, created != nullptr, within.at.wall);
  }
  review(state, within.at);
  census_.timed += is_timed(state) ? 1 : 0;
  const auto check_before = digest.next_check;
  digest = digest_of(state);
  reschedule(state.terms, check_before, digest.next_check);
  announce(event_of(next.change, state), within.at.wall, result);
  if (created != nullptr)
    enter(state);
  if (const auto* attached = std::get_if<resource_attached>(&next.change))
    recent_.owned[keys::resource(attached->resource)] = true;
  if (const auto* detached = std::get_if<resource_detached>(&next.change))
    recent_.owned[keys::resource(detached->resource)] = false;
  if (auto end = state.end.unboxed()) {
    end->number = progress().last_event;
    state.end = end;
    wind_up(state, within.at.wall, result);
  }
}

changed_session& ledger::open_for_change(const record& next) {
  const auto& id = next.session;
  if (const auto found = recent_.sessions.find(id); found != recent_.sessions.end())
    return found->second;
  if (std::holds_alternative<session_created>(next.change)) {
    recent_.digests.emplace_back();
    return recent_.sessions[id] = {.is_new = true, .digest = recent_.digests.size() - 1};
  }
  auto state = next.before ? next.before.unboxed() : find_or_fall_back(id);
  if (!state)
    throw damage{fmt::format("the store is damaged: the log changes session {}, which the "
                             "checkpoint lacks",
                             id.text())};
  const auto scheduled = recent_.digests.emplace_back(digest_of(*state)).next_check;
  return recent_.sessions[id] = {.state = std::move(*state),
                                 .scheduled = scheduled.value_or(deadlines{}),
                                 .digest = recent_.digests.size() - 1};
}

void ledger::enter(const session_state& created) {
  const auto& terms = created.terms;
  recent_.progress.last_ordinal = terms.ordinal;
  if (auto& known = recent_.progress.tenants;
      terms.tenant && std::ranges::count(known, terms.tenant) == 0)
    known.push_back(terms.tenant);
  if (terms.nonce)
    recent_.nonces[keys::nonce(terms.tenant, terms.agent_id, *terms.nonce)] = terms.id;
  for (const auto& resource : created.resources)
    recent_.owned[keys::resource(resource)] = true;
  if (terms.sandbox)
    std::erase_if(recent_.progress.fleet.warm,
                  [&](const pending_cleanup& one) { return one.session == terms.id; });
  count(terms, true);
  list_in(recent_, created);
}

void ledger::wind_up(const session_state& ended, wall_time at, effects& result) {
  const auto& id = ended.terms.id;
  count(ended.terms, false);
  list_in(recent_, ended);
  if (ended.terms.user_id && ended.signals_written > 0 && !ended.is_partial)
    owe_update({ended.terms.tenant, *ended.terms.user_id}, id, at);
  for (auto tied = tied_leases_.lower_bound({id, {}});
       tied != tied_leases_.end() && tied->first == id; tied = tied_leases_.erase(tied))
    recent_.leases[tied->second] = {};
  const auto cleanup_for = [&](v1::resource resource) {
    return pending_cleanup{.session = id,
                           .agent_id = ended.terms.agent_id,
                           .reason = ended.end.value().reason,
                           .resource = std::move(resource),
                           .tenant = ended.terms.tenant};
  };
  for (const auto& resource : ended.resources)
    schedule_cleanup(cleanup_for(resource), at, result);
  if (const auto& sandbox = ended.terms.sandbox) {
    auto container = cleanup_for({std::string{sandbox_kind}, container_of(id)});
    container.engine = sandbox->engine;
    container.container_id = ended.container_id.unboxed();
    container.site = sandbox->site;
    container.is_stopped = ended.is_sandbox_stopped();
    container.keeps = final_snapshot_of(ended, container.reason);
    schedule_cleanup(std::move(container), at, result);
  }
}

void ledger::count(const session_terms& terms, bool is_live) {
  const auto step = [&](std::uint64_t live) {
    return is_live ? live + 1 : std::max<std::uint64_t>(live, 1) - 1;
  };
  try {
    auto key = keys::quota(terms.tenant, terms.agent_id, terms.policy);
    const auto in_quota = step(sessions_in_quota(key));
    recent_.quotas[std::move(key)] = in_quota;
  } catch (const damage&) {
    // The row stays as it is, and fails the creates that need it.
  }
  const auto count_in = [&](std::map<std::string, std::uint64_t>& all, const std::string& name) {
    auto& live = all[name];
    live = step(live);
    if (live == 0)
      all.erase(name);
  };
  count_in(census_.by_policy, terms.policy);
  if (terms.tenant)
    count_in(census_.by_tenant, *terms.tenant);
}

session_digest ledger::digest_of(const session_state& session) {
  return {session.terms.id, session.terms.ordinal,
          session.end ? std::nullopt : std::optional{next_check(session)}};
}

void ledger::list_in(changes& overlay, const session_state& session) {
  for (auto& key : keys::listings_with(session.terms, session.end.has_value()))
    overlay.listings[std::move(key)].add(session.terms.ordinal, session.terms.id);
  if (session.end)
    overlay.listings[keys::listing(session.terms.tenant, true, keys::scope::by_end, {})].add(
        session.end_number(), session.terms.id);
}

} // namespace curfew::store
