// An engine that places containers itself tells only after the session is logged that it has no
// room. The create is *pending* then, for as long as it was asked to wait.

#include "actors/fleet/reconciler.hpp"

namespace curfew {

void reconciler::keep_pending(entry& box, wall_time until) {
  box.life.is_pending = true;
  box.life.has_failed = false;
  pending_.emplace(until, box.id());
}

/// As with a budget, a warm container gives way, and any create waits a moment for room that is
/// about to be free.
void reconciler::note_lack_of_room(entry& box) {
  if (box.life.logged != sandbox_stage::creating || box.life.may_move)
    return;
  const auto now = links_.clock.now().wall;
  if (const auto& engine = box.site().engine; !box.gives_up) {
    if (const auto warm = pool.newest_on(engine)) {
      retire(*warm);
      pool.give_way(engine, links_.clock.uptime());
    }
    box.gives_up = std::max(box.record.terms.waits_until.value_or(now),
                            usage_.at(engine).leaving > 0 ? now + time_for_room : now);
  }
  if (const auto until = box.gives_up.value(); until > now)
    keep_pending(box, until);
}

/// For one that was to move to another engine, and could not.
bool reconciler::resume_waiting(entry& box) {
  const auto& failure = box.failure.value();
  const auto until = box.record.terms.waits_until.value_or(wall_time{});
  if (failure.code != errors::no_capacity.code || !failure.retry_after_ms ||
      until <= links_.clock.now().wall)
    return false;
  keep_pending(box, until);
  box.life.is_doubted = true;
  return true;
}

wall_time reconciler::conclude_pending() {
  while (!pending_.empty() && pending_.begin()->first <= links_.clock.now().wall)
    if (auto* const box = find(pending_.extract(pending_.begin()).value().second);
        box != nullptr && box->life.is_pending) {
      box->life.is_doubted = true;
      advance(*box);
    }
  return pending_.empty() ? wall_time::max() : pending_.begin()->first;
}

void reconciler::drop_unwanted_pending() {
  std::erase_if(pending_, [this](const auto& one) {
    auto* const box = find(one.second);
    if (box == nullptr || box->life.logged != sandbox_stage::creating)
      return true;
    if (!box->life.is_pending || !box->is_unwanted || !box->is_unwanted())
      return false;
    box->failure = errors::hung_up();
    box->life.has_failed = true;
    advance(*box);
    return true;
  });
}

/// An engine tells of no change if a quota of its own has kept the container from being made.
/// Only the first few try, however many wait.
void reconciler::retry_pending(const std::string& engine,
                               const std::function<bool(const session_id&)>& is_worth_it) {
  int left = 16;
  for (auto next = pending_.begin(); next != pending_.end() && left > 0; ++next)
    if (auto* const box = find(next->second); box != nullptr && box->life.is_pending &&
                                              box->site().engine == engine &&
                                              is_worth_it(box->id())) {
      --left;
      box->life.is_doubted = true;
      advance(*box);
    }
}

} // namespace curfew
