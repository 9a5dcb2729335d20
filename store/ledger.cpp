#include "store/ledger.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"
#include "store/state/apply.hpp"
#include "store/state/encoding.hpp"
#include "store/state/events.hpp"

#include <fmt/format.h>

#include <utility>

namespace curfew::store {
namespace {

/// Reading a page of signals decodes whole runs.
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

ledger::ledger(std::shared_ptr<checkpoint> base)
    : base_{std::move(base)}, recent_{.progress = base_->read().progress()},
      cleanups_{base_->read().cleanups()} {
  base_->read().each_lease([this](const lease& held) {
    if (held.session)
      tied_leases_.emplace(*held.session, keys::lease(held.name));
  });
}

std::optional<std::string> ledger::recover(log& source) {
  auto repairs = source.recover(progress().applied, [&](log_index index, std::string_view bytes) {
    apply(decode_batch(index, bytes));
  });
  base_->write(*begin_checkpoint());
  end_checkpoint();
  source.release(progress().applied);
  return repairs;
}

effects ledger::apply(const batch& next) {
  effects result;
  for (const auto& entry : next.records)
    std::visit(
        [&]<class Change>(const Change& change) {
          if constexpr (outside_session<Change>)
            apply(change, next, result);
          else
            change_session(entry, next, result);
        },
        entry.change);
  recent_.progress.applied = next.index;
  recent_.progress.lineage = next.lineage;
  recent_.progress.time.observe(next.at);
  return result;
}

void ledger::apply(const cleanup_updated& update, const batch& within, effects&) {
  const auto& [step, owed] = update;
  if (step == cleanup_step::failed || step == cleanup_step::rescheduled) {
    recent_.cleanups[owed.number] = cleanups_[owed.number] = owed;
  } else {
    recent_.cleanups[owed.number].reset();
    cleanups_.erase(owed.number);
  }
  announce(event_of(update), within.at.wall);
}

void ledger::apply(const lease_updated& update, const batch& within, effects&) {
  const auto& [step, held, cause] = update;
  const auto key = keys::lease(held.name);
  recent_.progress.last_token = std::max(recent_.progress.last_token, held.token);
  if (held.session && step == lease_step::granted)
    if (const auto session = find(*held.session); session && !session->end)
      tied_leases_.emplace(*held.session, key);
  if (held.session && !tied_leases_.contains({*held.session, key}))
    return;
  const bool holds = step == lease_step::granted || step == lease_step::renewed;
  if (held.session && !holds)
    tied_leases_.erase({*held.session, key});
  recent_.leases[key] = {holds ? std::optional{held} : std::nullopt, cause};
  announce(event_of(update), within.at.wall);
}

void ledger::apply(const decision_made& update, const batch& within, effects&) {
  const auto& txn_id = update.made.txn_id;
  if (!find_decision(txn_id))
    recent_.decisions[txn_id].value.emplace(update.made).version = within.index;
}

void ledger::apply(const decision_cleared& update, const batch&, effects& result) {
  if (const auto found = find_decision(update.txn_id); found && found->version == update.version) {
    recent_.decisions[update.txn_id] = {std::nullopt, update.cause};
    result.decisions_cleared.push_back(update.cause);
  }
}

void ledger::apply(const orphan_found& update, const batch& within, effects& result) {
  const auto same = [&](const auto& entry) {
    return entry.second.resource == update.owed.resource;
  };
  if (std::ranges::none_of(cleanups_, same))
    schedule_cleanup(update.owed, within.at.wall, result);
}

void ledger::apply(const store_identified& update, const batch&, effects&) {
  recent_.progress.identity = update.identity;
}

void ledger::apply(const counters_raised& update, const batch&, effects&) {
  recent_.progress.raise_counters(update.floor);
  recent_.events.clear();
}

void ledger::change_session(const record& next, const batch& within, effects& result) {
  auto& session = open_for_change(next.session, next.change);
  if (const auto* written = std::get_if<signals_written>(&next.change))
    keep_signals(session, *written);
  store::apply(session.state, next.change);
  announce(event_of(next.change, session.state), within.at.wall);
  if (session.state.end)
    wind_up(session.state, within.at.wall, result);
}

void ledger::wind_up(const session_state& ended, wall_time at, effects& result) {
  learn_from(ended);
  const auto& id = ended.terms.id;
  for (auto tied = tied_leases_.lower_bound({id, {}});
       tied != tied_leases_.end() && tied->first == id; tied = tied_leases_.erase(tied))
    recent_.leases[tied->second] = {};
  const auto cleanup_for = [&](v1::resource resource) {
    return pending_cleanup{0, id, ended.terms.agent_id, ended.end.value().reason,
                           std::move(resource)};
  };
  for (const auto& resource : ended.resources)
    schedule_cleanup(cleanup_for(resource), at, result);
  if (const auto& sandbox = ended.terms.sandbox) {
    auto container = cleanup_for({std::string{sandbox_kind}, container_of(id)});
    container.engine = sandbox->engine;
    schedule_cleanup(std::move(container), at, result);
  }
}

void ledger::schedule_cleanup(pending_cleanup owed, wall_time at, effects& result) {
  const auto number = owed.number = ++recent_.progress.last_cleanup;
  owed.next_attempt = at;
  recent_.cleanups[number] = cleanups_[number] = result.cleanups.emplace_back(std::move(owed));
}

void ledger::announce(std::optional<v1::event> event, wall_time at) {
  if (!event)
    return;
  event->seq = ++recent_.progress.last_event;
  event->at = publish(at);
  recent_.events.push_back({at, encode(*event)});
}

changed_session& ledger::open_for_change(const session_id& id, const state_change& change) {
  if (const auto* created = std::get_if<session_created>(&change)) {
    const auto& terms = created->terms;
    recent_.progress.last_ordinal = terms.ordinal;
    if (terms.nonce)
      recent_.nonces[keys::nonce(terms.agent_id, *terms.nonce)] = id;
    return recent_.sessions[id] = {.is_new = true};
  }
  if (const auto found = recent_.sessions.find(id); found != recent_.sessions.end())
    return found->second;
  auto state = find(id);
  if (!state)
    throw damage{fmt::format("the store is damaged: the log changes session {}, which the "
                             "checkpoint lacks",
                             id.text())};
  return recent_.sessions[id] = {.state = std::move(*state)};
}

std::shared_ptr<const changes> ledger::begin_checkpoint() {
  if (!frozen_)
    frozen_ = std::make_shared<const changes>(std::exchange(recent_, {.progress = progress()}));
  return frozen_;
}

} // namespace curfew::store
