#include "store/ledger.hpp"

#include "store/apply.hpp"
#include "store/checkpoint/keys.hpp"
#include "store/encoding.hpp"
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
    : base_{std::move(base)}, recent_{.progress = base_->read().progress()} {}

std::optional<std::string> ledger::recover(log& source) {
  auto repairs = source.recover(progress().applied, [&](log_index index, std::string_view bytes) {
    apply(decode_batch(index, bytes));
  });
  base_->write(*begin_checkpoint());
  end_checkpoint();
  source.release(progress().applied);
  return repairs;
}

void ledger::apply(const batch& next) {
  for (const auto& [id, change] : next.records) {
    auto& session = open_for_change(id, change);
    if (const auto* written = std::get_if<signals_written>(&change))
      keep_signals(session, *written);
    store::apply(session.state, change);
  }
  recent_.progress.applied = next.index;
  recent_.progress.time.observe(next.at);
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
  const auto newest_first = overlays();
  for (auto overlay = newest_first.rbegin(); overlay != newest_first.rend(); ++overlay)
    if (const auto found = (*overlay)->sessions.find(session.id);
        found != (*overlay)->sessions.end())
      for (const auto& run : found->second.new_signals)
        take(run.end, run.bytes);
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
