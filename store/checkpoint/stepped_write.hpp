#pragma once

#include "store/checkpoint/expiry_index.hpp"

namespace curfew::store {

/// Writes to the checkpoint in one transaction, or in as many as keep each of them small. A large
/// one would hold the log's syncs up with its own, and LMDB would never give its memory back.
class stepped_write {
public:
  static constexpr std::size_t pages_per_step = 512;

  stepped_write(const lmdb::environment& environment, const store::tables& in, duration bucket)
      : tables{in}, rows{environment, lmdb::access::write}, expiry{rows, in, bucket} {}

  /// What is written so far may be committed now. That ends all views of rows.
  void may_commit() {
    if (!is_atomic && rows.pages_changed() >= pages_per_step)
      commit();
  }

  void commit() {
    expiry.finish();
    rows.commit_and_continue();
  }

  const store::tables& tables;
  transaction rows;
  expiry_writer expiry;
  /// While it is set, only `commit` does.
  bool is_atomic = false;
};

} // namespace curfew::store
