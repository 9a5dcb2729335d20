#include "actors/events/event_feed.hpp"

#include "actors/dispatch/call.hpp"
#include "actors/dispatch/paging.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

#include <numeric>

namespace curfew {

void event_feed::serve(std::shared_ptr<call> next) {
  auto& request = std::get<v1::list_events>(next->request());
  auto reply = page_for(request);
  const auto* page = std::get_if<v1::event_page>(&reply);
  const auto wait = request.wait_ms.value_or(v1::milliseconds{});
  if (page == nullptr || !page->events.empty() || wait.count() == 0)
    return next->answer(std::move(reply));
  if (closed_)
    return next->answer(errors::shutting_down());
  if (waiters_.size() >= max_waiters && !dismiss_abandoned())
    return next->answer(
        errors::limit_reached("too many are waiting for events", errors::try_again_soon));
  request.after = awaited_ = page->latest;
  waiters_.emplace(clock_.now().wall + wait, std::move(next));
}

std::optional<wall_time> event_feed::answer_waiters() {
  if (waiters_.empty())
    return std::nullopt;
  const bool all = closed_ || ledger_.progress().last_event > awaited_;
  const auto now = clock_.now().wall;
  while (!waiters_.empty() && (all || waiters_.begin()->first <= now)) {
    const auto next = std::move(waiters_.extract(waiters_.begin()).mapped());
    next->answer(page_for(std::get<v1::list_events>(next->request())));
  }
  return waiters_.empty() ? std::nullopt : std::optional{waiters_.begin()->first};
}

/// At most once a second, so that refusing stays cheap.
bool event_feed::dismiss_abandoned() {
  const auto now = clock_.now().wall;
  if (now < next_dismissal_)
    return false;
  next_dismissal_ = now + std::chrono::seconds{1};
  return std::erase_if(waiters_, [](const auto& waiter) {
           const bool gone = waiter.second->is_abandoned();
           if (gone)
             waiter.second->answer(v1::event_page{});
           return gone;
         }) > 0;
}

void event_feed::close() {
  closed_ = true;
  answer_waiters();
}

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

v1::reply event_feed::page_for(const v1::list_events& request) {
  const auto oldest = forgotten();
  const auto latest = ledger_.progress().last_event;
  const auto after = request.after.value_or(oldest);
  if (after < oldest)
    return errors::cursor_expired(fmt::format(
        "events up to {0} are past their retention; go on with after={0}, or without it", oldest));
  if (after > latest)
    return errors::cursor_expired(fmt::format(
        "the newest event is {}, so {} is a cursor of another data directory", latest, after));
  auto events = ledger_.events(after, request.limit.value_or(paging::default_limit));
  if (!events)
    return errors::cursor_expired("the next event has just been purged; go on without after");
  const auto next = after + events->size();
  return v1::event_page{std::move(*events), next, latest};
}

} // namespace curfew
