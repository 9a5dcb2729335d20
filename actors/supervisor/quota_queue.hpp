#pragma once

#include "actors/supervisor/quotas.hpp"

namespace curfew {

/// The creates that wait for quota, in a line for each quota and in the order of their arrival. It
/// also counts those that have passed, and are yet to get room for their sandboxes. Times are the
/// host's uptime.
class quota_queue {
public:
  struct waiter {
    create_attempt create;
    /// Why it waits.
    v1::problem refusal;
  };

  /// Gets a create that is first in its line, to check it again. It stays first until that has led
  /// to a `wait`, a `promise` or a `leave`.
  using retry_function = std::function<void(const create_attempt&)>;

  explicit quota_queue(retry_function retry) : retry_{std::move(retry)} {}

  [[nodiscard]] bool empty() const { return line_of_.empty(); }

  /// Why an earlier create waits for this quota, or null if none does.
  [[nodiscard]] const v1::problem* ahead_of(const create_attempt& create,
                                            const quota_name& quota) const;

  /// What other creates have been promised. Nothing for one that has a promise of its own, since
  /// that was given after counting them.
  [[nodiscard]] engine_load promised_beside(const create_attempt& create,
                                            const quota_name& quota) const;
  [[nodiscard]] bool has_promise(const create_attempt& create) const {
    return promises_.contains(create.arrival);
  }

  void wait(waiter next, const quota_name& quota);
  void promise(const create_attempt& create, const session_footprint& session);

  /// It has been counted as a session, or refused.
  void leave(const create_attempt& create);

  /// Retries those that the end of this session may have made room for.
  void retry_after(const session_footprint& freed);
  void retry_all();

  /// Those whose wait is over or whose callers have gone, unless they are being retried. Each must
  /// `leave`.
  [[nodiscard]] std::vector<create_attempt> overdue(duration now) const;
  [[nodiscard]] duration first_deadline() const;

private:
  struct line {
    std::map<std::uint64_t, waiter> waiters;
    /// The arrival of the one that is being retried.
    std::optional<std::uint64_t> trying;
    /// There may have been more room since that began.
    bool has_news = false;
    /// When one last left it, counted in such departures.
    std::uint64_t last_served = 0;
  };

  void retry(const quota_name& quota);
  void leave_line(std::uint64_t arrival);
  void drop_promise(std::uint64_t arrival);

  retry_function retry_;
  std::map<quota_name, line> lines_;
  /// These two are by arrival.
  std::map<std::uint64_t, quota_name> line_of_;
  std::map<std::uint64_t, session_footprint> promises_;
  std::map<quota_name, engine_load> promised_;
  std::uint64_t departures_ = 0;
};

} // namespace curfew
