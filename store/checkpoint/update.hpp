#pragma once

#include "store/checkpoint/changes.hpp"
#include "store/checkpoint/stepped_write.hpp"

namespace curfew::store {

/// Ended sessions and events are simply deleted, since no answer shows them any more. Leases and
/// decisions are only reported: the log may be ahead of the checkpoint, so they go by a record.
struct purged {
  std::vector<lease> leases;
  std::vector<decision> decisions;
  std::map<cleared_by, std::uint64_t> entries_deleted;
};

/// What the table `staged` holds of the changes up to the checkpoint's position, if anything.
std::optional<changes> read_staged(const transaction& within, const tables& in);

/// Changes the checkpoint. What each call has done is durable when it returns.
///
/// Few changes are one transaction. Many are first *staged*: appended to a table of their own,
/// where they count from the transaction on that moves the checkpoint's position. Then they are
/// *merged* into their tables in small steps, and until that is over a reader must look at both.
class update {
public:
  update(const lmdb::environment& environment, const tables& in, duration bucket)
      : out_{environment, in, bucket} {}

  /// Nothing may be staged. Returns whether these are now, and `merge_staged` must follow.
  [[nodiscard]] bool write(const changes& next);
  void merge_staged(const changes& staged);

  /// Purges twice as many overdue entries of each type as this has added.
  void purge_share(const horizons& past);

  /// An entry whose record is missing, or has moved to a later bucket, is dropped by itself.
  void purge(const expiry_entry& entry, cleared_by cause);

  [[nodiscard]] const purged& result() const { return result_; }

private:
  void stage(const changes& next);
  void write_events(const changes& next);
  void write_unstaged(const changes& next);

  template <class Record>
  void put_or_erase(const table& in, std::string_view key, const std::optional<Record>& next);

  template <class Record>
  void replace(const std::string& key, const replacement<Record>& next);

  void purge_one(const expiry_entry& entry, cleared_by cause);

  // Each returns whether the entry has served its purpose.
  template <class Record>
  bool report(const expiry_entry& entry, std::vector<Record>& overdue);
  bool purge_session(const expiry_entry& entry);
  bool purge_events(const expiry_entry& entry);

  /// Erases some of the keys that start with `prefix`, up to `last`. True if none is left.
  bool erase_some(const table& from, const std::string& prefix, const std::string& last);

  stepped_write out_;
  transaction& transaction_ = out_.rows;
  const tables& tables_ = out_.tables;
  expiry_writer& index_ = out_.expiry;
  purged result_;
};

} // namespace curfew::store
