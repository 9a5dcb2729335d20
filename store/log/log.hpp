#pragma once

#include "messages/ids.hpp"
#include "messages/lineage.hpp"

#include <functional>
#include <string_view>

namespace curfew::store {

enum class log_room : std::uint8_t {
  ample,
  /// The disk is full, and the log is using what it has kept back.
  reserve,
  /// At most enough for the writes that are never refused.
  none,
};

/// A durable sequence of batches. Used by one thread at a time. Each call throws `failure` if the
/// log is damaged or can no longer tell what is durable; it must not be used after that.
class log {
public:
  using reader = std::function<void(log_index, std::string_view)>;

  virtual ~log() = default;

  /// Hands over, in order, each batch after `checkpointed`. Call it once, before any other call.
  /// Returns what the operator should know about repairs, or nothing if there were none.
  virtual std::optional<std::string> recover(log_index checkpointed, const reader& read) = 0;

  /// Returns once the batch is durable. Or returns why it is not known to be, and then that same
  /// batch must be offered again before any other.
  [[nodiscard]] virtual std::optional<std::string> append(log_index index,
                                                          std::string_view batch) = 0;

  /// Batches up to `checkpointed` will not be asked for again.
  virtual void release(log_index checkpointed) = 0;

  /// Whether it may have been put back to an earlier state, as by a restore that Curfew took no
  /// part in. Ask before the first `append`.
  [[nodiscard]] virtual bool may_be_restored() const { return false; }

  [[nodiscard]] virtual log_room room() const { return log_room::ample; }

  /// Does what no batch should wait for, such as looking for room. Call it about twice a second.
  virtual void maintain() {}

  /// Whether it could take so many more bytes. Safe for any thread.
  [[nodiscard]] virtual bool has_room_for(std::uint64_t) const { return true; }

  /// Of the last batch.
  [[nodiscard]] virtual std::optional<curfew::lineage> lineage() const { return std::nullopt; }

  /// A log that is slow to take many bytes says here how many it takes in good time.
  [[nodiscard]] virtual std::optional<std::size_t> portion() const { return std::nullopt; }

  /// Such a log can be given the start of a later batch ahead of it, between other batches. Each
  /// call takes up to a portion more of the same `start`. Returns why it could not.
  [[nodiscard]] virtual std::optional<std::string> stage(std::string_view) { return std::nullopt; }
  [[nodiscard]] virtual std::size_t staged() const { return 0; }
  /// The next batch that is appended is the one that starts with what was staged.
  virtual void use_staged() {}
};

} // namespace curfew::store
