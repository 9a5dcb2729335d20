#pragma once

#include "actors/runtime/call.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "store/ledger/ledger.hpp"

namespace curfew {

/// Reads pages of events from the ledger, as far back as they are retained.
class event_feed {
public:
  event_feed(const store::ledger& durable, const timekeeper& clock, time_limit retention)
      : ledger_{durable}, clock_{clock}, retention_{retention} {}

  /// The events that match the request and that its caller may see. It reads a bounded stretch of
  /// the feed, so a page can be empty although its `next` is below `latest`.
  v1::reply page_for(const v1::list_events& request, const call& asking);

private:
  /// The `seq` of the newest event that is past its retention, or 0.
  std::uint64_t forgotten();

  const store::ledger& ledger_;
  const timekeeper& clock_;
  time_limit retention_;
  std::uint64_t forgotten_ = 0;
};

} // namespace curfew
