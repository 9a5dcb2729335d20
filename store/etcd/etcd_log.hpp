#pragma once

#include "store/etcd/keyspace.hpp"
#include "store/log/log.hpp"
#include "store/state/stored.hpp"

#include <atomic>

namespace curfew::store::etcd {

/// The log as one leader appends to it. Each batch is a transaction that holds only while that
/// leader's key does, and only at the log's end. The leader has applied all before it was elected.
class etcd_log final : public log {
public:
  /// About a twentieth of a second through etcd's gateway. Halved for an etcd that takes less.
  static constexpr std::size_t largest_part = std::size_t{192} << 10U;

  /// Hears of each batch once etcd has it, and before anybody else does.
  using listener = std::function<void(log_index, const curfew::lineage&)>;

  etcd_log(connection to, lease_id lease, std::uint64_t term_id, const progress& applied,
           bool is_first_term, listener on_durable)
      : to_{std::move(to)}, lease_{lease}, term_id_{term_id}, is_first_term_{is_first_term},
        on_durable_{std::move(on_durable)}, last_{applied.applied}, lineage_{applied.lineage} {}

  std::optional<std::string> recover(log_index checkpointed, const reader& read) override;

  /// After an error the batch may be in the log all the same. Offering it again finds that out.
  std::optional<std::string> append(log_index index, std::string_view batch) override;

  void release(log_index checkpointed) override { checkpointed_ = checkpointed; }
  /// A node that never saw what a restored etcd has forgotten cannot tell.
  [[nodiscard]] bool may_be_restored() const override { return !is_first_term_; }
  [[nodiscard]] log_room room() const override;
  [[nodiscard]] bool has_room_for(std::uint64_t bytes) const override;
  [[nodiscard]] std::optional<curfew::lineage> lineage() const override { return lineage_; }

  [[nodiscard]] std::optional<std::size_t> portion() const override { return part_bytes_; }
  std::optional<std::string> stage(std::string_view start) override;
  [[nodiscard]] std::size_t staged() const override { return staged_.bytes; }
  void use_staged() override { current_ = std::exchange(staged_, {}); }

  // These are for any thread.
  [[nodiscard]] log_index checkpointed() const { return checkpointed_; }
  [[nodiscard]] bool deposed() const { return deposed_; }
  /// How many more bytes etcd should be given, and by how many one write may overshoot that.
  void set_room(std::int64_t bytes, std::int64_t slack) {
    room_ = bytes;
    slack_ = slack;
  }

private:
  /// The parts of one batch that etcd has.
  struct upload {
    std::string name;
    log_index begun_at = 0;
    std::uint64_t parts = 0;
    std::size_t bytes = 0;
  };

  /// Runs `write` again with smaller parts while they are too large. Returns why it has failed.
  std::optional<std::string> attempt(const std::function<bool()>& write);
  /// These two return false if this node has been deposed.
  bool add_part(upload& to, std::string_view whole);
  bool add_entry(std::string_view batch, std::uint64_t hash);
  outcome fenced_put(const std::string& key, std::string_view value);

  connection to_;
  lease_id lease_;
  std::uint64_t term_id_;
  bool is_first_term_;
  listener on_durable_;
  log_index last_;
  std::optional<curfew::lineage> lineage_;
  std::size_t part_bytes_ = largest_part;
  std::uint64_t uploads_ = 0;
  upload current_;
  upload staged_;
  std::atomic<log_index> checkpointed_ = 0;
  std::atomic<std::int64_t> room_ = std::numeric_limits<std::int64_t>::max() / 2;
  std::atomic<std::int64_t> slack_ = 0;
  std::atomic<bool> deposed_ = false;
};

} // namespace curfew::store::etcd
