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

  /// Takes note of a batch, before which `after` was the newest event. Returns the news for the
  /// readers who have begun to wait since they were last told of any.
  std::vector<msg::events_appended> note_batch(std::uint64_t after,
                                               const std::set<tenant_id>& tenants);

  /// Without a tenant, it is a reader of every tenant's events.
  void note_waiting(const std::optional<tenant_id>& tenant) { awaited_.insert(tenant); }

private:
  /// Whether the reader is known to miss nothing if it goes on from the newest event.
  [[nodiscard]] bool is_up_to_date(const tenant_id& tenant, std::uint64_t after) const;

  /// The `seq` of the newest event that is past its retention, or 0.
  std::uint64_t forgotten();

  const store::ledger& ledger_;
  const timekeeper& clock_;
  time_limit retention_;
  std::uint64_t forgotten_ = 0;
  std::set<std::optional<tenant_id>> awaited_;
  /// For each tenant, no event of its own is newer than this.
  std::map<tenant_id, std::uint64_t> newest_;
  std::uint64_t newest_at_start_ = ledger_.progress().last_event;
};

} // namespace curfew
