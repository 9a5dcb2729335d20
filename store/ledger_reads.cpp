// The ledger's reads, each of which looks through the overlays and then the checkpoint.

#include "store/checkpoint/keys.hpp"
#include "store/ledger.hpp"
#include "store/state/encoding.hpp"

namespace curfew::store {
namespace {

std::string listing_for(const session_query& query, bool ended) {
  if (query.user_id)
    return keys::listing(ended, keys::scope::user, *query.user_id);
  if (query.agent_id)
    return keys::listing(ended, keys::scope::agent, *query.agent_id);
  return keys::listing(ended, keys::scope::everyone, {});
}

} // namespace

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
  const auto offer_stored = [&](const session_id& id) {
    const auto session = overlaid(id) == nullptr ? stored.session(id) : std::nullopt;
    if (session && query.matches(*session))
      page.offer(*session);
  };
  const auto add_stored = [&](bool ended) {
    if (query.id_prefix)
      return stored.each_id_with(*query.id_prefix, ended, offer_stored);
    auto effort = list_effort;
    stored.each_listed(listing_for(query, ended), query.newest, [&](auto ordinal, const auto& id) {
      if (page.wants(ordinal) && effort-- == 0)
        page.stop_at(ordinal);
      if (!page.wants(ordinal))
        return false;
      offer_stored(id);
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
      for (auto i = run.size() - std::min<std::size_t>(end - position, run.size());
           i < run.size() && result.size() < limit; ++i)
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

std::optional<std::vector<v1::event>> ledger::events(std::uint64_t after, std::size_t limit) const {
  if (after < progress().floor)
    return std::nullopt;
  const auto stored = base_->read();
  const auto layers = overlays();
  const auto bytes_of = [&](std::uint64_t seq) -> std::optional<std::string_view> {
    for (const auto* overlay : layers)
      if (seq > overlay->events_before())
        return overlay->events[seq - overlay->events_before() - 1].bytes;
    return stored.event(seq);
  };
  std::vector<v1::event> result;
  for (auto seq = after; seq < progress().last_event && result.size() < limit;) {
    const auto bytes = bytes_of(++seq);
    if (!bytes)
      return std::nullopt;
    result.push_back(decode_event(*bytes));
  }
  return result;
}

std::optional<lease> ledger::find_lease(const lease_name& name) const {
  const auto key = keys::lease(name);
  for (const auto* overlay : overlays())
    if (const auto found = overlay->leases.find(key); found != overlay->leases.end())
      return found->second.value;
  return base_->read().find_lease(key);
}

std::map<std::string, lease> ledger::leases(std::string_view prefix, std::string_view after,
                                            std::size_t limit) const {
  std::map<std::string, lease> page;
  const auto fits = [&](std::string_view key) {
    return page.size() < limit || key < page.rbegin()->first;
  };
  const auto offer = [&](std::string_view key, const lease_name& name) {
    if (auto held =
            key > after && key.starts_with(prefix) && fits(key) ? find_lease(name) : std::nullopt)
      page.emplace(key, std::move(*held));
    if (page.size() > limit)
      page.erase(std::prev(page.end()));
  };
  base_->read().each_row("leases", std::max(prefix, after), [&](auto key, auto bytes) {
    offer(key, decode_lease(bytes).name);
    return key.starts_with(prefix) && fits(key);
  });
  for (const auto* overlay : overlays())
    for (const auto& [key, change] : overlay->leases)
      if (change.value)
        offer(key, change.value->name);
  return page;
}

std::optional<decision> ledger::find_decision(const std::string& txn_id) const {
  for (const auto* overlay : overlays())
    if (const auto found = overlay->decisions.find(txn_id); found != overlay->decisions.end())
      return found->second.value;
  return base_->read().find_decision(txn_id);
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
