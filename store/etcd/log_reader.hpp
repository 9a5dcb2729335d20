#pragma once

#include "store/etcd/keyspace.hpp"
#include "store/io/failure.hpp"
#include "store/state/stored.hpp"

namespace curfew::store::etcd {

/// A batch of the log does not continue the history that the reader has.
class broken_chain : public failure {
public:
  using failure::failure;
};

/// Fetches the log for a standby, in answers of a bounded size, so that any link will do.
class log_reader {
public:
  using receiver =
      std::function<void(log_index, std::string_view batch, const std::optional<lineage>&)>;

  /// Hands over some of the batches after `own`, in order and without a gap. Throws `unavailable`
  /// and `broken_chain`.
  void read(connection& from, const progress& own, const receiver& take);

private:
  /// False if it has been trimmed meanwhile.
  bool fetch_parts(connection& from, log_index index, const log_entry& stored);

  /// etcd can limit an answer only by its number of keys, so this follows the size of the batches.
  std::size_t per_read_ = 16;
  /// The parts so far of one batch, which outlast an error.
  std::string upload_;
  std::uint64_t parts_ = 0;
  std::string bytes_;
};

/// Deletes some of the batches before `kept`, if any lease that is given still leads. Returns the
/// revision of that.
std::optional<revision> trim_log(connection& to, std::optional<lease_id> lease, log_index kept);

} // namespace curfew::store::etcd
