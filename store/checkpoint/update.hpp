#pragma once

#include "store/checkpoint/changes.hpp"
#include "store/checkpoint/expiry_index.hpp"

namespace curfew::store {

/// Ended sessions and events are simply deleted, since no answer shows them any more. Leases and
/// decisions are only reported: the log may be ahead of the checkpoint, so they go by a record.
struct purged {
  std::vector<lease> leases;
  std::vector<decision> decisions;
  std::map<cleared_by, std::uint64_t> entries_deleted;
};

/// One write transaction on the checkpoint.
class update {
public:
  update(const lmdb::environment& environment, const tables& in, duration bucket)
      : transaction_{environment, lmdb::access::write}, tables_{in},
        index_{transaction_, in, bucket} {}

  void write(const changes& next);

  /// Purges twice as many overdue entries of each type as this transaction has added.
  void purge_share(const horizons& past);

  /// An entry whose record is missing, or has moved to a later bucket, is dropped by itself.
  void purge(const expiry_entry& entry, cleared_by cause);

  purged commit();

private:
  void write_sessions(const changes& next);
  void write_state(const changed_session& changed);
  void write_listings_and_signals(const changed_session& changed);
  void write_events(const changes& next);

  template <class Record>
  void put_or_erase(const table& in, std::string_view key, const std::optional<Record>& next);

  template <class Record>
  void replace(const std::string& key, const replacement<Record>& next);

  // Each returns whether the entry has served its purpose.
  template <class Record>
  bool report(const expiry_entry& entry, std::vector<Record>& overdue);
  bool purge_session(const expiry_entry& entry);
  bool purge_events(const expiry_entry& entry);

  /// Erases some of the keys that start with `prefix`, up to `last`. True if none is left.
  bool erase_some(const table& from, const std::string& prefix, const std::string& last);

  transaction transaction_;
  const tables& tables_;
  expiry_writer index_;
  purged result_;
};

} // namespace curfew::store
