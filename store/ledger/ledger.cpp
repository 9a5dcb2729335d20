#include "store/ledger/ledger.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/state/encoding.hpp"
#include "store/state/events.hpp"

#include <utility>

namespace curfew::store {

ledger::ledger(std::shared_ptr<checkpoint> base) : base_{std::move(base)} {
  const auto stored = base_->read();
  recent_.progress = stored.progress();
  checkpointed_ = recent_.progress.applied;
  census_ = stored.census();
  cleanups_ = stored.cleanups();
  stored.each_lease([this](const lease& held) {
    if (held.session)
      tied_leases_.emplace(*held.session, keys::lease(held.name));
  });
  if (auto staged = stored.staged()) {
    for (const auto& [id, changed] : staged->sessions) {
      staged->digests.push_back(digest_of(changed.state));
      if (changed.is_new || changed.state.end)
        list_in(*staged, changed.state);
    }
    frozen_ = std::make_shared<const changes>(std::move(*staged));
  }
}

std::optional<std::string> ledger::recover(log& source) {
  auto repairs = source.recover(progress().applied, [&](log_index index, std::string_view bytes) {
    apply(decode_batch(index, bytes));
  });
  source.release(checkpointed_);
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

void ledger::apply(const cleanup_updated& update, const batch& within, effects& result) {
  const auto& [step, owed] = update;
  if (step == cleanup_step::failed || step == cleanup_step::rescheduled) {
    recent_.cleanups[owed.number] = cleanups_[owed.number] = owed;
  } else {
    recent_.cleanups[owed.number].reset();
    if (cleanups_.erase(owed.number) > 0)
      recent_.owned[keys::resource(owed.resource)] = false;
  }
  announce(event_of(update), within.at.wall, result);
}

void ledger::apply(const lease_updated& update, const batch& within, effects& result) {
  const auto& [step, held, cause] = update;
  const auto key = keys::lease(held.name);
  recent_.progress.last_token = std::max(recent_.progress.last_token, held.token);
  if (held.session && step == lease_step::granted)
    if (const auto session = find_or_fall_back(*held.session); session && !session->end)
      tied_leases_.emplace(*held.session, key);
  if (held.session && !tied_leases_.contains({*held.session, key}))
    return;
  const bool holds = step == lease_step::granted || step == lease_step::renewed;
  if (held.session && !holds)
    tied_leases_.erase({*held.session, key});
  recent_.leases[key] = {holds ? std::optional{held} : std::nullopt, cause};
  announce(event_of(update), within.at.wall, result);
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
  if (!is_owned(update.owed.resource))
    schedule_cleanup(update.owed, within.at.wall, result);
}

void ledger::apply(const store_identified& update, const batch&, effects&) {
  recent_.progress.identity = update.identity;
}

void ledger::apply(const counters_raised& update, const batch&, effects&) {
  auto& position = recent_.progress;
  position.last_token = std::max(position.last_token, update.floor);
  if (update.tokens_only == true)
    return;
  position.raise_counters(update.floor);
  recent_.events.clear();
}

counters_raised ledger::raise_tokens(wall_time now) {
  return {recent_.progress.last_token = progress().safe_floor(now), true};
}

void ledger::apply(const warm_planned& update, const batch&, effects&) {
  recent_.progress.fleet.warm.push_back(update.owed);
}

void ledger::apply(const warm_retired& update, const batch& within, effects& result) {
  auto& warm = recent_.progress.fleet.warm;
  if (const auto found = std::ranges::find(warm, update.session, &pending_cleanup::session);
      found != warm.end()) {
    schedule_cleanup(*found, within.at.wall, result);
    warm.erase(found);
  }
}

void ledger::apply(const engine_drained& update, const batch&, effects&) {
  auto& drained = recent_.progress.fleet.drained;
  std::erase(drained, update.engine);
  if (update.is_drained)
    drained.push_back(update.engine);
}

void ledger::apply(const key_created& update, const batch&, effects&) {
  recent_.tokens[update.made.value().key.value().id] = *update.made;
}

void ledger::apply(const key_revoked& update, const batch&, effects&) {
  recent_.tokens[update.id].reset();
}

void ledger::apply(const snapshot_updated& update, const batch& within, effects&) {
  auto next = update.snapshot.value();
  next.agent_id = charge_snapshot(next.id, &next, within.at.wall);
  recent_.snapshots[next.id] = next;
}

void ledger::apply(const snapshot_retired& update, const batch& within, effects& result) {
  charge_snapshot(update.owed.snapshot.value(), nullptr, within.at.wall);
  recent_.snapshots[update.owed.snapshot.value()].reset();
  schedule_cleanup(update.owed, within.at.wall, result);
}

void ledger::apply(const secret_updated& update, const batch&, effects&) {
  recent_.secrets[update.key] = update.secret.unboxed();
}

void ledger::apply(const webhook_advanced& update, const batch&, effects&) {
  recent_.progress.webhooks[update.name] = update.position;
}

void ledger::schedule_cleanup(pending_cleanup owed, wall_time at, effects& result) {
  const auto number = owed.number = ++recent_.progress.last_cleanup;
  owed.next_attempt = at;
  recent_.owned[keys::resource(owed.resource)] = true;
  recent_.cleanups[number] = cleanups_[number] = result.cleanups.emplace_back(std::move(owed));
}

void ledger::announce(std::optional<v1::event> event, wall_time at, effects& result) {
  if (!event)
    return;
  result.announced_to.insert(tenant_id::or_default(event->tenant));
  event->seq = ++recent_.progress.last_event;
  event->at = publish(at);
  recent_.events.push_back({at, encode(*event)});
}

std::shared_ptr<const changes> ledger::begin_checkpoint() {
  if (frozen_)
    return frozen_;
  while (owes_updates())
    learn_some();
  recent_.census = census_;
  changes next{progress()};
  // Growing the table would hold everybody up.
  next.sessions.reserve(2 * recent_.sessions.size());
  return frozen_ = std::make_shared<const changes>(std::exchange(recent_, std::move(next)));
}

std::shared_ptr<const changes> ledger::end_checkpoint() {
  checkpointed_ = frozen_->progress.applied;
  return std::exchange(frozen_, nullptr);
}

void ledger::write_checkpoint(const std::optional<horizons>& past) {
  // The first round may be of what an earlier try has frozen.
  while (!is_checkpointed()) {
    base_->write(*begin_checkpoint(), past);
    end_checkpoint();
  }
}

} // namespace curfew::store
