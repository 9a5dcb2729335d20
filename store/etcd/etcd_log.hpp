#pragma once

#include "store/etcd/keyspace.hpp"
#include "store/log/log.hpp"

#include <atomic>

namespace curfew::store::etcd {

/// The log as one leader appends to it. Each batch is a transaction that holds only while that
/// leader's key does, and only at the log's end. The leader has applied all before it was elected.
class etcd_log final : public log {
public:
  etcd_log(client connection, keyspace keys, revision term)
      : etcd_{std::move(connection)}, keys_{std::move(keys)}, term_{term} {}

  std::optional<std::string> recover(log_index checkpointed, const reader& read) override;

  /// After an error the batch may be in the log all the same. Offering it again finds that out.
  std::optional<std::string> append(log_index index, std::string_view batch) override;

  void release(log_index checkpointed) override { checkpointed_ = checkpointed; }
  [[nodiscard]] bool is_full() const override { return room_ <= 0; }

  // These are for any thread.
  [[nodiscard]] log_index checkpointed() const { return checkpointed_; }
  [[nodiscard]] bool deposed() const { return deposed_; }

  /// How many more bytes etcd should be given.
  void set_room(std::int64_t bytes) { room_ = bytes; }

private:
  bool try_append(log_index index, std::string_view batch);

  client etcd_;
  keyspace keys_;
  revision term_;
  std::atomic<log_index> checkpointed_ = 0;
  std::atomic<std::int64_t> room_ = std::numeric_limits<std::int64_t>::max();
  std::atomic<bool> deposed_ = false;
};

} // namespace curfew::store::etcd
