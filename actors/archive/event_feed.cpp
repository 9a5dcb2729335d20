#include "actors/archive/event_feed.hpp"

#include "messages/errors.hpp"
#include "messages/event_types.hpp"
#include "messages/paging.hpp"

#include <fmt/format.h>

#include <numeric>

namespace curfew {

std::uint64_t event_feed::forgotten() {
  const auto until = retention_ ? clock_.now().wall - *retention_ : wall_time::min();
  const auto next_is_forgotten = [&](std::uint64_t seq) {
    const auto next = ledger_.events(seq, 1);
    return !next || next->front().at <= until;
  };
  // Events are in order of time, and usually the oldest one that was retained still is.
  auto retained = ledger_.progress().last_event;
  for (auto probe = forgotten_; forgotten_ < retained; probe = std::midpoint(forgotten_, retained))
    if (next_is_forgotten(probe))
      forgotten_ = probe + 1;
    else
      retained = probe;
  return forgotten_;
}

std::vector<msg::events_appended> event_feed::note_batch(std::uint64_t after,
                                                         const std::set<tenant_id>& tenants) {
  std::vector<msg::events_appended> news;
  for (const auto& tenant : tenants) {
    newest_[tenant] = ledger_.progress().last_event;
    if (awaited_.erase(tenant) > 0)
      news.push_back({tenant, after});
  }
  if (ledger_.progress().last_event > after && awaited_.erase(std::nullopt) > 0)
    news.push_back({std::nullopt, after});
  return news;
}

bool event_feed::is_up_to_date(const tenant_id& tenant, std::uint64_t after) const {
  const auto found = newest_.find(tenant);
  return after >= (found != newest_.end() ? found->second : newest_at_start_) &&
         after >= ledger_.progress().floor && after <= ledger_.progress().last_event;
}

v1::reply event_feed::page_for(const v1::list_events& request, const call& asking) {
  const auto oldest = forgotten();
  const auto latest = ledger_.progress().last_event;
  const auto after = request.after.value_or(oldest);
  if (const auto& tenant = asking.tenant(); tenant && is_up_to_date(*tenant, after))
    return v1::event_page{.next = latest, .latest = latest};
  if (after < oldest)
    return errors::cursor_expired(fmt::format(
        "events up to {0} are past their retention; go on with after={0}, or without it", oldest));
  if (after > latest)
    return errors::cursor_expired(fmt::format(
        "the newest event is {}, so {} is a cursor of another data directory", latest, after));
  const auto types = event_types::listed_in(request.type ? *request.type : std::string_view{});
  const auto wanted = [&](const v1::event& event) {
    return (!request.type || std::ranges::count(types, event.type) > 0) &&
           (!request.session_id || request.session_id == event.session_id) &&
           asking.may_see(tenant_id::or_default(event.tenant), event.agent_id.value_or(""));
  };
  const auto limit = request.limit.value_or(paging::default_limit);
  v1::event_page page{.next = after, .latest = latest};
  while (page.events.size() < limit && page.next < std::min(latest, after + paging::max_limit)) {
    auto events = ledger_.events(page.next, limit - page.events.size());
    if (!events)
      return errors::cursor_expired("the next event has just been purged; go on without after");
    page.next += events->size();
    std::copy_if(std::move_iterator{events->begin()}, std::move_iterator{events->end()},
                 std::back_inserter(page.events), wanted);
  }
  return page;
}

} // namespace curfew
