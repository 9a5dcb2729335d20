#pragma once

#include "messages/records.hpp"

namespace curfew {

/// A debt whose kind has left the configuration says so, and has no next attempt.
v1::cleanup view_of(const debt& owed, const rulebook& rules);

/// The wait after a debt's latest failure: doubling up to the cap, and then between half and all of
/// that, by `jitter` from 0 to 1, so that debts that failed together do not return together.
duration backoff(const resource_kind& kind, std::uint64_t failures, double jitter);

/// The clean-ups that are owed, and which to attempt when. Each kind has its own slots, so one that
/// fails or hangs delays no other. It runs ahead of the log: its owner logs each update.
class debt_queue {
public:
  void add(debt owed);

  /// Gives a debt that is due a slot of its kind, if there is such a pair.
  const debt* start_next(const rulebook& rules, wall_time now);

  /// When `start_next` will next have something, unless a slot is freed first.
  [[nodiscard]] std::optional<wall_time> next_due(const rulebook& rules) const;

  /// Takes the result of an attempt. Nothing if its debt has been abandoned meanwhile.
  std::optional<debt_updated> finish(std::uint64_t number, std::optional<std::string> error,
                                     const std::function<wall_time(const debt&)>& retry_at);

  void free_slot(const std::string& kind) { --lanes_.at(kind).running; }

  // Nothing, from either, if no such clean-up is owed.
  std::optional<debt_updated> retry(const v1::resource& resource, wall_time now);
  std::optional<debt_updated> abandon(const v1::resource& resource);

  [[nodiscard]] std::size_t owed(const std::string& kind) const;
  [[nodiscard]] bool any_running() const;

private:
  struct lane {
    /// By next attempt, then number. A debt is missing here while its attempt runs.
    std::set<std::pair<wall_time, std::uint64_t>> waiting;
    std::size_t running = 0;
    std::size_t owed = 0;
  };

  static std::optional<wall_time> next_due(const std::string& kind, const lane& queue,
                                           const rulebook& rules);
  debt remove(std::uint64_t number);

  std::map<std::uint64_t, debt> debts_;
  std::map<v1::resource, std::uint64_t> numbers_;
  std::map<std::string, lane> lanes_;
};

} // namespace curfew
