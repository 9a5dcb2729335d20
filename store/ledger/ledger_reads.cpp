// The ledger's reads, each of which looks through the overlays and then the checkpoint.

#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"
#include "store/ledger/ledger.hpp"
#include "store/state/encoding.hpp"

#include <ranges>

namespace curfew::store {
namespace {

/// Only a listing shows whose a damaged session is, and only an agent's own shows which agent's.
bool may_name_damaged(const session_query& query) {
  if (query.by_end && query.agent_id)
    return false;
  return query.id_prefix ? !query.tenant && !query.agent_id : !query.agent_id || !query.user_id;
}

std::string listing_for(const session_query& query, const tenant_id& tenant, bool ended) {
  if (query.by_end)
    return keys::listing(tenant, ended, keys::scope::by_end, {});
  if (query.user_id)
    return keys::listing(tenant, ended, keys::scope::user, *query.user_id);
  if (query.agent_id)
    return keys::listing(tenant, ended, keys::scope::agent, *query.agent_id);
  return keys::listing(tenant, ended, keys::scope::everyone, {});
}

/// Roughly, and beyond what every session has.
std::size_t extra_bytes_of(const session_state& session) {
  std::size_t bytes =
      8 * session.nonces.size() + 48 * session.tallies.size() +
      64 * (session.operations.size() + session.resources.size() + session.commands.size());
  for (const auto* pairs : {&session.terms.metadata, &session.terms.capabilities})
    for (const auto& [key, value] : *pairs)
      bytes += 32 + key.size() + value.size();
  if (const auto& sandbox = session.terms.sandbox; sandbox && sandbox->sealed_env)
    bytes += sandbox->sealed_env.value().size();
  return bytes;
}

std::vector<std::string> listings_for(const session_query& query, const progress& position) {
  auto tenants = query.tenant ? std::vector<tenant_id>{} : position.tenants;
  tenants.push_back(query.tenant.value_or(tenant_id{}));
  std::vector<std::string> result;
  for (const auto& tenant : tenants)
    for (const bool ended : {false, true})
      if (ended ? query.ended : query.live)
        result.push_back(listing_for(query, tenant, ended));
  return result;
}

/// As callers see it. Once a partial session has ended, it is gone.
std::optional<session_state> if_whole(std::optional<session_state> session) {
  if (!session || !session->is_partial)
    return session;
  if (session->end)
    return std::nullopt;
  throw damage{"the store was damaged: too little is left of session " + session->terms.id.text() +
               " to do anything but close it"};
}

/// A visitor of one listing, which ends the page once it has spent `ledger::list_effort`.
auto with_bounded_effort(page_builder& page, const auto& offer) {
  return [&, spent = std::size_t{}](std::uint64_t ordinal, const session_id& id) mutable {
    if (page.wants(ordinal) && spent >= ledger::list_effort)
      page.stop_at(ordinal);
    if (!page.wants(ordinal))
      return false;
    spent += offer(id);
    return true;
  };
}

void each_id_with(const changes& overlay, const std::string& prefix, const auto& visit) {
  const auto first = session_id::first_with(prefix).value();
  const auto last = session_id::parse(prefix + std::string(32 - prefix.size(), 'f')).value();
  for (const auto& session : overlay.digests)
    if (session.id >= first && session.id <= last)
      visit(session.id);
}

} // namespace

std::optional<session_state> ledger::find(const session_id& id) const {
  const auto* changed = overlaid(id);
  return if_whole(changed != nullptr ? changed->state : base_->read().session(id));
}

std::optional<session_state> ledger::find_or_fall_back(const session_id& id) const {
  if (const auto* changed = overlaid(id))
    return changed->state;
  try {
    return base_->read().session(id);
  } catch (const damage&) {
    if (auto partial = base_->read().find<session_state>(&tables::fallbacks, keys::id(id)))
      return partial;
    throw;
  }
}

std::optional<session_state> ledger::find(const tenant_id& tenant, std::string_view agent_id,
                                          std::string_view nonce) const {
  const auto key = keys::nonce(tenant, agent_id, nonce);
  if (const auto* newer = overlaid(&changes::nonces, key))
    return find(*newer);
  const auto id = base_->read().session_with_nonce(key);
  return id ? find(*id) : std::nullopt;
}

bool ledger::is_worth_logging(const session_state& session) const {
  constexpr std::size_t small = 512;
  return !recent_.sessions.contains(session.terms.id) && extra_bytes_of(session) <= small &&
         !session.is_partial && !session.has_plain_env();
}

session_list ledger::list(const session_query& query) const {
  page_builder page{query.limit};
  const auto stored = base_->read();
  // Returns the effort that it took.
  const auto offer = [&](const session_id& id) -> std::size_t {
    try {
      const auto* changed = overlaid(id);
      const auto session = if_whole(changed != nullptr ? changed->state : stored.session(id));
      if (session && query.matches(*session))
        page.offer(query.rank_of(*session), *session);
      return 1 + (session ? extra_bytes_of(*session) / 2048 : 0);
    } catch (const damage&) {
      if (may_name_damaged(query))
        page.note_damaged(id);
      return 1;
    }
  };
  if (query.id_prefix) {
    for (const bool ended : {false, true})
      stored.each_id_with(*query.id_prefix, ended, offer);
    for (const auto* overlay : overlays())
      each_id_with(*overlay, *query.id_prefix, offer);
    return page.finish();
  }
  for (const auto& listing : listings_for(query, progress())) {
    for (const auto* overlay : overlays())
      if (const auto found = overlay->listings.find(listing); found != overlay->listings.end())
        found->second.each(query.newest, with_bounded_effort(page, offer));
    stored.each_listed(listing, query.newest, with_bounded_effort(page, offer));
  }
  return page.finish();
}

std::uint64_t ledger::sessions_in_quota(const tenant_id& tenant, std::string_view agent_id,
                                        std::string_view policy) const {
  return sessions_in_quota(keys::quota(tenant, agent_id, policy));
}

std::uint64_t ledger::sessions_in_quota(const std::string& key) const {
  const auto* newer = overlaid(&changes::quotas, key);
  return newer != nullptr ? *newer : base_->read().sessions_in_quota(key);
}

bool ledger::is_owned(const v1::resource& resource) const {
  const auto key = keys::resource(resource);
  const auto* newer = overlaid(&changes::owned, key);
  return newer != nullptr ? *newer : base_->read().is_owned(key);
}

std::vector<stored_signal> ledger::signals(const session_terms& session, std::uint64_t skip,
                                           std::size_t limit) const {
  std::vector<stored_signal> result;
  // Going by position also skips a frozen run that the checkpoint already holds.
  const auto take = [&](std::uint64_t end, std::string_view bytes) {
    const auto position = skip + result.size();
    if (end > position && result.size() < limit) {
      for (auto& signal : decode_signals(bytes, end - position))
        if (result.size() < limit)
          result.push_back(std::move(signal));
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
    auto& event = result.emplace_back(decode<v1::event>(*bytes));
    event.tenant = tenant_id::or_default(event.tenant).text();
  }
  return result;
}

std::optional<lease> ledger::find_lease(const lease_name& name) const {
  const auto key = keys::lease(name);
  const auto* newer = overlaid(&changes::leases, key);
  return newer != nullptr ? newer->value : base_->read().find<lease>(&tables::leases, key);
}

std::map<std::string, lease> ledger::leases(std::string_view after, std::string_view end,
                                            std::size_t limit) const {
  std::map<std::string, lease> page;
  const auto fits = [&](std::string_view key) {
    return key < end && (page.size() < limit || key < page.rbegin()->first);
  };
  const auto offer = [&](std::string_view key, const lease_name& name) {
    if (auto held = key > after && fits(key) ? find_lease(name) : std::nullopt)
      page.emplace(key, std::move(*held));
    if (page.size() > limit)
      page.erase(std::prev(page.end()));
  };
  base_->read().each_row("leases", after, [&](auto key, auto bytes) {
    offer(key, decode<lease>(bytes).name);
    return fits(key);
  });
  for (const auto* overlay : overlays())
    for (const auto& [key, change] : overlay->leases)
      if (change.value)
        offer(key, change.value->name);
  return page;
}

void ledger::overlay_on(auto& stored, auto changes::*newer) const {
  const auto layers = overlays();
  for (const auto* overlay : std::views::reverse(layers))
    for (const auto& [id, changed] : overlay->*newer)
      if (changed)
        stored[id] = *changed;
      else
        stored.erase(id);
}

std::map<key_id, token> ledger::tokens() const {
  std::map<key_id, token> all;
  base_->read().each<token>(&tables::tokens,
                            [&](const token& stored) { all[stored.key.value().id] = stored; });
  overlay_on(all, &changes::tokens);
  return all;
}

std::map<std::string, secret_record> ledger::secrets() const {
  std::map<std::string, secret_record> all;
  base_->read().each<secret_record>(
      &tables::secrets, [&](const secret_record& stored) { all[stored.key()] = stored; });
  overlay_on(all, &changes::secrets);
  return all;
}

std::map<snapshot_id, snapshot_record> ledger::snapshots() const {
  std::map<snapshot_id, snapshot_record> all;
  base_->read().each<snapshot_record>(
      &tables::snapshots, [&](const snapshot_record& stored) { all[stored.id] = stored; });
  overlay_on(all, &changes::snapshots);
  return all;
}

void ledger::each_lease(const std::function<void(lease)>& visit) const {
  std::map<std::string, std::optional<lease>> newer;
  for (const auto* overlay : overlays())
    for (const auto& [key, change] : overlay->leases)
      newer.emplace(key, change.value);
  base_->read().each_lease([&](lease held) {
    if (!newer.contains(keys::lease(held.name)))
      visit(std::move(held));
  });
  for (auto& [key, held] : newer)
    if (held)
      visit(std::move(*held));
}

std::optional<decision> ledger::find_decision(const std::string& txn_id) const {
  const auto* newer = overlaid(&changes::decisions, txn_id);
  return newer != nullptr ? newer->value : base_->read().find<decision>(&tables::decisions, txn_id);
}

std::optional<session_terms> ledger::terms_of(const session_id& id) const try {
  const auto session = find_or_fall_back(id);
  return session ? std::optional{session->terms} : std::nullopt;
} catch (const damage&) {
  return std::nullopt;
}

std::optional<snapshot_record> ledger::find_snapshot(const snapshot_id& id) const {
  const auto* newer = overlaid(&changes::snapshots, id);
  return newer != nullptr ? *newer
                          : base_->read().find<snapshot_record>(&tables::snapshots, id.text());
}

std::optional<std::string> ledger::row_of(row_source in, const std::string& key) const {
  if (const auto* newer = overlaid(in.newer, key))
    return newer->empty() ? std::nullopt : std::optional{*newer};
  return std::optional<std::string>{base_->read().row(in.stored, key)};
}

changed_rows ledger::rows_of(row_source in, const std::string& prefix, const std::string& start,
                             std::size_t limit) const {
  changed_rows found;
  const auto offer = [&](std::string_view key, std::string_view bytes) {
    if (!key.starts_with(prefix) || (found.size() == limit && key >= found.rbegin()->first))
      return false;
    if (found.emplace(key, bytes); found.size() > limit)
      found.erase(std::prev(found.end()));
    return true;
  };
  for (const auto* overlay : overlays()) {
    const auto& rows = overlay->*in.newer;
    for (auto next = rows.lower_bound(prefix + start);
         next != rows.end() && offer(next->first, next->second);)
      ++next;
  }
  base_->read().scan(in.stored, prefix, start, offer);
  return found;
}

ledger::overlay_list ledger::overlays() const {
  if (frozen_)
    return {&recent_, frozen_.get()};
  return {&recent_};
}

} // namespace curfew::store
