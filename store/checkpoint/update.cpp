#include "store/checkpoint/update.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/state/encoding.hpp"

namespace curfew::store {
namespace {

/// Events expire in order, so one entry stands for a run of them.
constexpr std::size_t events_per_entry = 64;

/// Bounds the work for one entry. A session with more runs of signals takes several turns.
constexpr std::size_t max_erased_per_entry = 1024;

/// How leases and decisions differ, for the code that treats them alike.
template <class Record>
struct kept;

template <>
struct kept<lease> {
  static constexpr auto type = record_type::lease;
  static constexpr auto table = &tables::leases;
  static constexpr auto decode = decode_lease;
  static duration expiry(const lease& held) { return held.deadline.time_since_epoch(); }
};

template <>
struct kept<decision> {
  static constexpr auto type = record_type::decision;
  static constexpr auto table = &tables::decisions;
  static constexpr auto decode = decode_decision;
  static duration expiry(const decision& made) { return made.expires_at.time_since_epoch(); }
};

} // namespace

void update::write(const changes& next) {
  write_sessions(next);
  for (const auto& [key, id] : next.nonces)
    transaction_.put(tables_.nonces, key, keys::id(id));
  write_events(next);
  for (const auto& [number, owed] : next.cleanups)
    put_or_erase(tables_.cleanups, keys::number(number), owed);
  for (const auto& [id, item] : next.items)
    put_or_erase(tables_.items, keys::item(id), item);
  for (const auto& [id, signals] : next.aggregates)
    put_or_erase(tables_.aggregates, keys::item(id), signals);
  for (const auto& [user_id, history] : next.users)
    transaction_.put(tables_.preferences, user_id, encode(history));
  for (const auto& [key, held] : next.leases)
    replace(key, held);
  for (const auto& [txn_id, made] : next.decisions)
    replace(txn_id, made);
  transaction_.put(tables_.meta, progress_key, encode(next.progress));
}

template <class Record>
void update::put_or_erase(const table& in, std::string_view key,
                          const std::optional<Record>& next) {
  if (next)
    transaction_.put(in, key, encode(*next));
  else
    transaction_.erase(in, key);
}

/// LMDB takes many keys best in their order, which for some tables is by id and for others by age.
void update::write_sessions(const changes& next) {
  struct entry {
    session_id id;
    std::uint64_t ordinal = 0;
    const changed_session* changed = nullptr;
  };
  std::vector<entry> sorted;
  sorted.reserve(next.sessions.size());
  for (const auto& [id, changed] : next.sessions)
    sorted.push_back({id, changed.state.terms.ordinal, &changed});
  std::ranges::sort(sorted, {}, &entry::id);
  for (const auto& one : sorted)
    write_state(*one.changed);
  std::ranges::sort(sorted, {}, &entry::ordinal);
  for (const auto& one : sorted)
    write_listings_and_signals(*one.changed);
}

void update::write_state(const changed_session& changed) {
  const auto& end = changed.state.end;
  const auto id = keys::id(changed.state.terms.id);
  transaction_.put(end ? tables_.ended : tables_.live, id, encode(changed.state));
  if (end)
    index_.add(index_.entry(record_type::session, end->at.time_since_epoch(), id));
  if (end && !changed.is_new)
    transaction_.erase(tables_.live, id);
}

void update::write_listings_and_signals(const changed_session& changed) {
  const auto& terms = changed.state.terms;
  const auto& end = changed.state.end;
  const auto id = keys::id(terms.id);
  if (end && !changed.is_new)
    for (const auto& key : keys::listings_of(terms, false))
      transaction_.erase(tables_.listings, key);
  if (end || changed.is_new)
    for (const auto& key : keys::listings_of(terms, end.has_value()))
      transaction_.put(tables_.listings, key, id);
  for (const auto& run : changed.new_signals)
    transaction_.put(tables_.signals, keys::number(terms.ordinal) + keys::number(run.end),
                     run.bytes);
}

void update::write_events(const changes& next) {
  auto seq = next.events_before();
  for (const auto& [at, bytes] : next.events) {
    const auto key = keys::number(++seq);
    transaction_.put(tables_.events, key, bytes);
    if (seq % events_per_entry == 0 || seq == next.progress.last_event)
      index_.add(index_.entry(record_type::events, at.time_since_epoch(), key));
  }
}

template <class Record>
void update::replace(const std::string& key, const replacement<Record>& next) {
  using kind = kept<Record>;
  const auto& in = tables_.*kind::table;
  const auto entry_of = [&](const std::optional<Record>& record) {
    return record ? index_.entry(kind::type, kind::expiry(*record), key) : expiry_entry{};
  };
  const auto stored = transaction_.get(in, key);
  const auto before = entry_of(stored ? std::optional{kind::decode(*stored)} : std::nullopt);
  const auto after = entry_of(next.value);
  if (stored && (!next.value || before.bucket != after.bucket) && index_.erase(before))
    ++result_.entries_deleted[next.cause];
  if (next.value) {
    index_.add(after);
    transaction_.put(in, key, encode(*next.value));
  } else if (stored) {
    transaction_.erase(in, key);
  }
}

void update::purge_share(const horizons& past) {
  for (const auto type : record_types)
    for (const auto& entry :
         overdue_entries(transaction_, tables_, {type}, past, 2 * index_.added(type)))
      purge(entry, cleared_by::checkpoint);
}

void update::purge(const expiry_entry& entry, cleared_by cause) {
  const auto served = [&] {
    switch (entry.type) {
    case record_type::lease:
      return report(entry, result_.leases);
    case record_type::decision:
      return report(entry, result_.decisions);
    case record_type::session:
      return purge_session(entry);
    case record_type::events:
      return purge_events(entry);
    }
    return false;
  };
  if (served() && index_.erase(entry))
    ++result_.entries_deleted[cause];
}

template <class Record>
bool update::report(const expiry_entry& entry, std::vector<Record>& overdue) {
  using kind = kept<Record>;
  const auto stored = transaction_.get(tables_.*kind::table, entry.key);
  if (!stored)
    return true;
  auto record = kind::decode(*stored);
  if (kind::expiry(record) > entry.bucket)
    return true;
  overdue.push_back(std::move(record));
  return false;
}

bool update::purge_session(const expiry_entry& entry) {
  const auto stored = transaction_.get(tables_.ended, entry.key);
  if (!stored)
    return true;
  const auto session = decode_session(*stored);
  const auto& terms = session.terms;
  if (session.signals_written > 0 && !erase_some(tables_.signals, keys::number(terms.ordinal),
                                                 keys::number(session.signals_written)))
    return false;
  for (const auto& key : keys::listings_of(terms, true))
    transaction_.erase(tables_.listings, key);
  // A later session may have the nonce by now.
  if (terms.nonce)
    if (const auto key = keys::nonce(terms.agent_id, *terms.nonce);
        transaction_.get(tables_.nonces, key) == entry.key)
      transaction_.erase(tables_.nonces, key);
  transaction_.erase(tables_.ended, entry.key);
  return true;
}

bool update::purge_events(const expiry_entry& entry) {
  return erase_some(tables_.events, {}, entry.key);
}

bool update::erase_some(const table& from, const std::string& prefix, const std::string& last) {
  std::vector<std::string> doomed;
  transaction_.scan(from, prefix, {}, [&](std::string_view key, std::string_view) {
    if (key.substr(prefix.size()) > last)
      return false;
    doomed.emplace_back(key);
    return doomed.size() < max_erased_per_entry;
  });
  for (const auto& key : doomed)
    transaction_.erase(from, key);
  return doomed.size() < max_erased_per_entry;
}

purged update::commit() {
  index_.finish();
  transaction_.commit();
  return std::move(result_);
}

} // namespace curfew::store
