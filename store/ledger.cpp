#include "store/ledger.hpp"

#include "store/apply.hpp"
#include "store/checkpoint/keys.hpp"
#include "store/encoding.hpp"
#include "store/events.hpp"
#include "store/failure.hpp"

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

std::string listing_for(const session_query& query, bool ended) {
  if (query.user_id)
    return keys::listing(ended, keys::scope::user, *query.user_id);
  if (query.agent_id)
    return keys::listing(ended, keys::scope::agent, *query.agent_id);
  return keys::listing(ended, keys::scope::everyone, {});
}

} // namespace

ledger::ledger(std::shared_ptr<checkpoint> base)
    : base_{std::move(base)}, recent_{.progress = base_->read().progress()},
      debts_{base_->read().debts()} {}

std::optional<std::string> ledger::recover(log& source) {
  auto repairs = source.recover(progress().applied, [&](log_index index, std::string_view bytes) {
    apply(decode_batch(index, bytes));
  });
  base_->write(*begin_checkpoint());
  end_checkpoint();
  source.release(progress().applied);
  return repairs;
}

std::vector<debt> ledger::apply(const batch& next) {
  std::vector<debt> incurred;
  for (const auto& [id, change] : next.records) {
    if (const auto* update = std::get_if<debt_updated>(&change)) {
      update_debt(update->owed,
                  update->step == debt_step::failed || update->step == debt_step::rescheduled);
      announce(event_of(*update), next.at.wall);
      continue;
    }
    auto& session = open_for_change(id, change);
    if (const auto* written = std::get_if<signals_written>(&change))
      keep_signals(session, *written);
    store::apply(session.state, change);
    announce(event_of(change, session.state), next.at.wall);
    if (const auto* ended = std::get_if<session_ended>(&change))
      for (const auto& resource : session.state.resources) {
        incurred.push_back({.number = ++recent_.progress.last_debt,
                            .session = id,
                            .agent_id = session.state.terms.agent_id,
                            .reason = ended->end.reason,
                            .resource = resource,
                            .next_attempt = next.at.wall});
        update_debt(incurred.back(), true);
      }
  }
  recent_.progress.applied = next.index;
  recent_.progress.time.observe(next.at);
  return incurred;
}

void ledger::announce(std::optional<v1::event> event, wall_time at) {
  if (!event)
    return;
  event->seq = ++recent_.progress.last_event;
  event->at = publish(at);
  recent_.events.push_back(encode(*event));
}

void ledger::update_debt(const debt& owed, bool still_owed) {
  if (still_owed) {
    recent_.debts[owed.number] = debts_[owed.number] = owed;
  } else {
    recent_.debts[owed.number].reset();
    debts_.erase(owed.number);
  }
}

changed_session& ledger::open_for_change(const session_id& id, const session_change& change) {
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
    throw failure{fmt::format("the store is damaged: the log changes session {}, which the "
                              "checkpoint lacks",
                              id.text())};
  return recent_.sessions[id] = {.state = std::move(*state)};
}

std::optional<session_state> ledger::find(const session_id& id) const {
  if (const auto* changed = overlaid(id))
    return changed->state;
  return base_->read().session(id);
}

std::optional<session_state> ledger::find(std::string_view agent_id, std::string_view nonce) const {
  const auto key = keys::nonce(agent_id, nonce);
  for (const auto* overlay : overlays())
    if (const auto found = overlay->nonces.find(key); found != overlay->nonces.end())
      return find(found->second);
  const auto id = base_->read().session_with_nonce(key);
  return id ? find(*id) : std::nullopt;
}

session_list ledger::list(const session_query& query) const {
  page_builder page{query.limit};
  for (const auto* overlay : overlays())
    for (const auto& [id, changed] : overlay->sessions)
      if (page.wants(changed.state.terms.ordinal) && query.matches(changed.state) &&
          overlaid(id) == &changed)
        page.offer(changed.state);

  const auto stored = base_->read();
  const auto add_stored = [&](bool ended) {
    auto effort = list_effort;
    stored.each_listed(listing_for(query, ended), query.newest, [&](auto ordinal, const auto& id) {
      if (page.wants(ordinal) && effort-- == 0)
        page.stop_at(ordinal);
      if (!page.wants(ordinal))
        return false;
      const auto session = overlaid(id) == nullptr ? stored.session(id) : std::nullopt;
      if (session && query.matches(*session))
        page.offer(*session);
      return true;
    });
  };
  if (query.live)
    add_stored(false);
  if (query.ended)
    add_stored(true);
  return page.finish();
}

std::vector<stored_signal> ledger::signals(const session_terms& session, std::uint64_t skip,
                                           std::size_t limit) const {
  std::vector<stored_signal> result;
  // Going by position also skips a frozen run that the checkpoint already holds.
  const auto take = [&](std::uint64_t end, std::string_view bytes) {
    const auto position = skip + result.size();
    if (end > position && result.size() < limit) {
      auto run = decode_signals(bytes);
      for (auto i = run.size() - (end - position); i < run.size() && result.size() < limit; ++i)
        result.push_back(std::move(run[i]));
    }
    return result.size() < limit;
  };
  base_->read().each_run(session.ordinal, skip, take);
  for (const auto* overlay : {frozen_.get(), &recent_})
    if (overlay != nullptr && overlay->sessions.contains(session.id))
      for (const auto& run : overlay->sessions.at(session.id).new_signals)
        take(run.end, run.bytes);
  return result;
}

std::vector<v1::event> ledger::events(std::uint64_t after, std::size_t limit) const {
  const auto stored = base_->read();
  const auto layers = overlays();
  const auto bytes_of = [&](std::uint64_t seq) -> std::string_view {
    for (const auto* overlay : layers)
      if (seq > overlay->events_before())
        return overlay->events[seq - overlay->events_before() - 1];
    if (const auto bytes = stored.event(seq))
      return *bytes;
    throw failure{fmt::format("the store is damaged: event {} is missing", seq)};
  };
  std::vector<v1::event> result;
  for (auto seq = after; seq < progress().last_event && result.size() < limit;)
    result.push_back(decode_event(bytes_of(++seq)));
  return result;
}

std::shared_ptr<const changes> ledger::begin_checkpoint() {
  frozen_ = std::make_shared<const changes>(std::exchange(recent_, {.progress = progress()}));
  return frozen_;
}

std::vector<const changes*> ledger::overlays() const {
  if (frozen_)
    return {&recent_, frozen_.get()};
  return {&recent_};
}

const changed_session* ledger::overlaid(const session_id& id) const {
  for (const auto* overlay : overlays())
    if (const auto found = overlay->sessions.find(id); found != overlay->sessions.end())
      return &found->second;
  return nullptr;
}

} // namespace curfew::store
