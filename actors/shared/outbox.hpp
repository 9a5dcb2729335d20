#pragma once

#include "actors/shared/log_writer.hpp"

namespace curfew {

/// One session's or lease's way to the log. It keeps replies behind the records that they depend
/// on, and it coalesces refreshes and renewals, which are exempt from backpressure: however many
/// arrive while the log is busy with this owner, they become one record.
class outbox {
public:
  /// Whether all that the owner has decided is durable.
  [[nodiscard]] bool settled(const log_writer& log) const {
    return !held_ && log.is_durable(last_);
  }

  /// Adds a step to the draft: the commit that `submit` or `submit_or_hold` sends on its way.
  void then(continuation step);

  /// Adds a record to the draft, in place of an earlier refresh if it is one too.
  const record& add(record next, const tenant_id& whose);

  [[nodiscard]] bool has_draft() const { return held_ != nullptr; }

  /// Submits the draft, if there is one.
  void submit(log_writer& log, const std::optional<session_id>& lane = {});

  /// Submits the draft unless an earlier commit is on its way. In that case `release` runs once
  /// that is durable, and should have the owner call `submit`.
  void submit_or_hold(log_writer& log, continuation release,
                      const std::optional<session_id>& lane = {});

  /// Runs `release` once all that has been submitted is durable, unless one is to come already.
  void release_when_durable(log_writer& log, continuation release,
                            const std::optional<session_id>& lane = {});

private:
  commit& draft();

  std::unique_ptr<commit> held_;
  ticket last_ = 0;
  bool release_coming_ = false;
};

} // namespace curfew
