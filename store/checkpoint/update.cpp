#include "store/checkpoint/update.hpp"

#include "store/checkpoint/keys.hpp"
#include "store/checkpoint/merge.hpp"
#include "store/checkpoint/staging.hpp"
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
  static duration expiry(const lease& held) { return held.deadline.time_since_epoch(); }
};

template <>
struct kept<decision> {
  static constexpr auto type = record_type::decision;
  static constexpr auto table = &tables::decisions;
  static duration expiry(const decision& made) { return made.expires_at.time_since_epoch(); }
};

/// Whether their merge might not fit into one step.
bool is_worth_staging(const changes& next) {
  // A session's state and signals, its places in the schedule and the listings, and the checksums.
  constexpr std::size_t pages_per_record = 8;
  constexpr std::size_t page = 4096;
  auto pages = pages_per_record * (next.sessions.size() + next.users.size()) + next.owned.size() +
               next.history.size() + next.usage.size();
  if (pages <= stepped_write::pages_per_step)
    for (const auto& [id, changed] : next.sessions)
      for (const auto& run : changed.new_signals)
        pages += run.bytes.size() / page;
  return pages > stepped_write::pages_per_step;
}

} // namespace

std::optional<changes> read_staged(const transaction& within, const tables& in) {
  const auto position = within.get(in.meta, progress_key);
  if (!position)
    return std::nullopt;
  changes staged{.progress = decode<store::progress>(*position), .is_staged = true};
  bool any = false;
  within.scan(in.staged, keys::number(staged.progress.applied), {},
              [&](std::string_view, std::string_view row) {
                read_staged_row(row, staged);
                return any = true;
              });
  return any ? std::optional{std::move(staged)} : std::nullopt;
}

bool update::write(const changes& next) {
  const auto stored = transaction_.get(tables_.meta, progress_key);
  const bool is_large = is_worth_staging(next);
  // At the same position this is another try at what counts already.
  const bool stages =
      is_large && next.progress.applied > (stored ? decode<store::progress>(*stored).applied : 0);
  // What is there is from a checkpoint that was cut short before it counted.
  transaction_.clear(tables_.staged);
  out_.is_atomic = !is_large;
  stages ? stage(next) : merge(next, out_);
  write_events(next);
  write_unstaged(next);
  out_.commit();
  out_.is_atomic = false;
  return stages;
}

void update::merge_staged(const changes& staged) {
  merge(staged, out_);
  transaction_.clear(tables_.staged);
  out_.commit();
}

void update::stage(const changes& next) {
  std::uint64_t number = 0;
  each_staged_row(next, [&](std::string_view row) {
    transaction_.put(tables_.staged, keys::number(next.progress.applied) + keys::number(++number),
                     row);
    out_.may_commit();
  });
}

/// Nobody reads an event before the checkpoint's position has passed it.
void update::write_events(const changes& next) {
  auto seq = next.events_before();
  for (const auto& [at, bytes] : next.events) {
    transaction_.put(tables_.events, keys::number(++seq), bytes);
    out_.may_commit();
  }
  seq = next.events_before();
  for (const auto& [at, bytes] : next.events)
    if (++seq % events_per_entry == 0 || seq == next.progress.last_event)
      index_.add(index_.entry(record_type::events, at.time_since_epoch(), keys::number(seq)));
}

void update::write_unstaged(const changes& next) {
  for (const auto& [number, owed] : next.cleanups)
    put_or_erase(tables_.cleanups, keys::number(number), owed);
  for (const auto& [id, key] : next.tokens)
    put_or_erase(tables_.tokens, id.text(), key);
  for (const auto& [id, snapshot] : next.snapshots)
    put_or_erase(tables_.snapshots, id.text(), snapshot);
  for (const auto& [key, secret] : next.secrets)
    put_or_erase(tables_.secrets, key, secret);
  for (const auto& [id, item] : next.items)
    put_or_erase(tables_.items, keys::item(id), item);
  for (const auto& [id, signals] : next.aggregates)
    put_or_erase(tables_.aggregates, keys::item(id), signals);
  for (const auto& [key, held] : next.leases)
    replace(key, held);
  for (const auto& [txn_id, made] : next.decisions)
    replace(txn_id, made);
  if (next.census)
    transaction_.put(tables_.meta, census_key, encode(*next.census));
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

template <class Record>
void update::replace(const std::string& key, const replacement<Record>& next) {
  using kind = kept<Record>;
  const auto& in = tables_.*kind::table;
  const auto entry_of = [&](const std::optional<Record>& record) {
    return record ? index_.entry(kind::type, kind::expiry(*record), key) : expiry_entry{};
  };
  const auto stored = transaction_.get(in, key);
  const auto before = entry_of(stored ? std::optional{decode<Record>(*stored)} : std::nullopt);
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
         overdue_entries(transaction_, tables_, {type}, past, 2 * index_.added(type))) {
      purge_one(entry, cleared_by::checkpoint);
      out_.may_commit();
    }
  out_.commit();
}

void update::purge(const expiry_entry& entry, cleared_by cause) {
  purge_one(entry, cause);
  out_.commit();
}

void update::purge_one(const expiry_entry& entry, cleared_by cause) {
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
  auto record = decode<Record>(*stored);
  if (kind::expiry(record) > entry.bucket)
    return true;
  overdue.push_back(std::move(record));
  return false;
}

bool update::purge_session(const expiry_entry& entry) {
  const auto stored = transaction_.get(tables_.ended, entry.key);
  if (!stored)
    return true;
  const auto session = decode<session_state>(*stored);
  const auto& terms = session.terms;
  if (session.signals_written > 0 && !erase_some(tables_.signals, keys::number(terms.ordinal),
                                                 keys::number(session.signals_written)))
    return false;
  if (terms.sandbox && !erase_some(tables_.history, entry.key, "\xFF"))
    return false;
  transaction_.erase(tables_.listings, keys::listing_by_end(session));
  for (const auto& key : keys::listings_of(terms, true))
    transaction_.erase(tables_.listings, key);
  // A later session may have the nonce by now.
  if (terms.nonce)
    if (const auto key = keys::nonce(terms.tenant, terms.agent_id, *terms.nonce);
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

} // namespace curfew::store
