#pragma once

#include "actors/time/timekeeper.hpp"
#include "messages/v1/protocol.hpp"
#include "store/ledger.hpp"

namespace curfew {

class call;

/// Serves `list_events` from the ledger. Streams and subscriptions are loops over that request,
/// asking again only once its client has taken the last page, so a slow one holds one page.
class event_feed {
public:
  /// Long polls, streams and subscriptions together.
  static constexpr std::size_t max_waiters = 50'000;

  event_feed(const store::ledger& durable, const timekeeper& clock, time_limit retention)
      : ledger_{durable}, clock_{clock}, retention_{retention} {}

  /// Answers the call, or keeps it if it wants to wait and there is nothing new.
  void serve(std::shared_ptr<call> next);

  /// Answers those for whom there is news or whose wait is over. Returns when the next wait is.
  std::optional<wall_time> answer_waiters();

  /// Answers all who wait, and lets nobody wait again.
  void close();

private:
  bool dismiss_abandoned();
  /// The `seq` of the newest event that is past its retention, or 0.
  std::uint64_t forgotten();
  v1::reply page_for(const v1::list_events& request);

  const store::ledger& ledger_;
  const timekeeper& clock_;
  time_limit retention_;
  std::uint64_t forgotten_ = 0;
  /// By the end of their wait. All have seen the events up to `awaited_`.
  std::multimap<wall_time, std::shared_ptr<call>> waiters_;
  std::uint64_t awaited_ = 0;
  wall_time next_dismissal_;
  bool closed_ = false;
};

} // namespace curfew
