#pragma once

#include "messages/records.hpp"

namespace curfew {

/// The wait after a clean-up's latest failure: doubling up to the cap, and then between half and
/// all of that, by `jitter` from 0 to 1, so that those that failed together do not return together.
duration backoff(const resource_kind& kind, std::uint64_t failures, double jitter);

/// The clean-ups that are owed, and which to attempt when. Each lane has its own slots, so one that
/// fails or hangs delays no other. It runs ahead of the log: its owner logs each update.
class cleanup_queue {
public:
  void add(pending_cleanup owed);

  /// Gives a clean-up that is due a slot of its kind, if there is such a pair.
  const pending_cleanup* start_next(const reloadable_settings& rules, wall_time now);

  /// When `start_next` will next have something, unless a slot is freed first.
  [[nodiscard]] std::optional<wall_time> next_due(const reloadable_settings& rules) const;

  /// Takes the result of an attempt. Nothing if its clean-up has been abandoned meanwhile.
  std::optional<cleanup_updated>
  finish(std::uint64_t number, std::optional<std::string> error,
         const std::function<wall_time(const pending_cleanup&)>& retry_at);

  void free_slot(const cleanup_lane& which) { --lanes_.at(which).running; }

  // Nothing, from either, if no such clean-up is owed.
  std::optional<cleanup_updated> retry(const v1::resource& resource, wall_time now);
  std::optional<cleanup_updated> abandon(const v1::resource& resource);

  [[nodiscard]] std::size_t owed(const std::string& kind) const;
  [[nodiscard]] bool any_running() const;

private:
  struct lane {
    /// By next attempt, then number. A clean-up is missing here while its attempt runs.
    std::set<std::pair<wall_time, std::uint64_t>> waiting;
    std::size_t running = 0;
    std::size_t owed = 0;
  };

  static std::optional<wall_time> next_due(const std::string& kind, const lane& queue,
                                           const reloadable_settings& rules);
  pending_cleanup remove(std::uint64_t number);

  std::map<std::uint64_t, pending_cleanup> cleanups_;
  std::map<v1::resource, std::uint64_t> numbers_;
  std::map<cleanup_lane, lane> lanes_;
};

} // namespace curfew
