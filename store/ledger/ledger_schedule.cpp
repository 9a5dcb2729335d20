// The ledger's part in when sessions are due.

#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"
#include "store/ledger/ledger.hpp"
#include "store/state/timers.hpp"

namespace curfew::store {
namespace {

bool is_due(const session_state& session, moment now) {
  const auto check = next_check(session);
  return !session.end && (check.wall <= now.wall || check.service <= now.service);
}

} // namespace

void ledger::reschedule(const session_terms& terms, std::optional<deadlines> from,
                        std::optional<deadlines> to) {
  const auto move_in = [&](schedule_front& front, const auto& time_of) {
    const std::optional<duration> before = from ? time_of(*from) : std::nullopt;
    const std::optional<duration> after = to ? time_of(*to) : std::nullopt;
    if (before && before != after)
      front.remove({*before, terms.ordinal});
    if (after && before != after)
      front.add({*after, terms.ordinal}, terms.id);
  };
  move_in(wall_front_, on_wall_schedule);
  move_in(service_front_, on_service_schedule);
}

void ledger::extend(schedule_front& front, table tables::*stored,
                    std::optional<duration> (*time_of)(deadlines), schedule_slot old_horizon) {
  std::vector<std::pair<schedule_slot, session_id>> rows;
  auto walk = base_->walk(stored, keys::slot(old_horizon));
  bool more = true;
  while (more && rows.size() < schedule_front::portion)
    more = walk.step([&](std::string_view key, std::string_view id) {
      rows.emplace_back(keys::to_slot(key), keys::to_id(id));
    });
  front.move_horizon(more ? rows.back().first : schedule_front::end);
  for (const auto& [slot, id] : rows)
    if (overlaid(id) == nullptr)
      front.add(slot, id);
  for (const auto* overlay : overlays())
    for (const auto& [id, ordinal, check] : overlay->digests)
      if (const auto time = check ? time_of(*check) : std::nullopt)
        if (const schedule_slot slot{*time, ordinal};
            slot > old_horizon && slot <= front.horizon() &&
            (overlay == &recent_ || !recent_.sessions.contains(id)))
          front.add(slot, id);
}

due_sessions ledger::due(moment cutoff, schedule_cursor after, std::size_t limit) {
  due_sessions result{.next = after};
  const bool wall_is_done =
      wall_front_.collect(result.next.wall, cutoff.wall.time_since_epoch(), limit, result.ids,
                          [this](schedule_slot from) {
                            extend(wall_front_, &tables::wall_schedule, on_wall_schedule, from);
                          });
  const bool service_is_done = service_front_.collect(
      result.next.service, cutoff.service.time_since_epoch(), limit, result.ids,
      [this](schedule_slot from) {
        extend(service_front_, &tables::service_schedule, on_service_schedule, from);
      });
  result.may_be_more = !wall_is_done || !service_is_done;
  return result;
}

deadlines ledger::earliest_check() const {
  return {wall_time{wall_front_.earliest()}, service_time{service_front_.earliest()}};
}

/// It reads those that are due or the owner's, whichever are fewer.
bool ledger::may_be_due(const session_owner& whose, moment now) try {
  session_query theirs{
      .tenant = whose.tenant, .agent_id = whose.agent_id, .user_id = whose.user_id, .ended = false};
  const auto is_theirs = [&](const session_id& id) {
    const auto session = find(id);
    return !session || theirs.matches(*session);
  };
  due_sessions page;
  for (theirs.limit = 4; theirs.limit <= most_to_compare; theirs.limit *= 8) {
    page = due(now, page.next, theirs.limit);
    if (std::ranges::any_of(page.ids, is_theirs))
      return true;
    if (!page.may_be_more)
      return false;
    if (const auto live = list(theirs); !live.next)
      return std::ranges::any_of(live.sessions, [&](const auto& one) { return is_due(one, now); });
  }
  return true;
} catch (const damage&) {
  return true; // A sweep gets past it.
}

void ledger::pass_over(const session_id& id) {
  wall_front_.remove(id);
  service_front_.remove(id);
}

std::vector<session_state> ledger::sessions_to_resume() const {
  std::vector<session_state> result;
  const auto consider = [&](const session_id& id) {
    try {
      if (auto session = find_or_fall_back(id);
          session && !session->end && needs_resuming(*session))
        result.push_back(std::move(*session));
    } catch (const damage&) {
      // It has been reported, and fails whoever asks for that session.
    }
  };
  for (auto rows = base_->walk(&tables::resuming); rows.step([&](std::string_view key, auto) {
         if (overlaid(keys::to_id(key)) == nullptr)
           consider(keys::to_id(key));
       });) {
  }
  for (const auto* overlay : overlays())
    for (const auto& [id, changed] : overlay->sessions)
      if (needs_resuming(changed.state) && overlaid(id) == &changed)
        consider(id);
  return result;
}

} // namespace curfew::store
