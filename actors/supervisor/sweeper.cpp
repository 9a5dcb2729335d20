#include "actors/supervisor/sweeper.hpp"

#include <algorithm>

namespace curfew {

sweeper::sweeper(roster& sessions, const timekeeper& clock, histogram& sweep_time, checker check)
    : roster_{sessions}, clock_{clock}, sweep_time_{sweep_time}, check_{std::move(check)} {}

void sweeper::sweep(continuation then) {
  auto& next = next_ ? *next_ : next_.emplace(run{});
  if (then)
    next.waiting.push_back(std::move(then));
  proceed();
}

void sweeper::close_all(continuation then) {
  closing_ = true;
  sweep(std::move(then));
}

void sweeper::settle(const std::optional<std::string>& agent_id, continuation then) {
  if (roster_.any_due(clock_.now(), agent_id) ||
      std::ranges::any_of(checking_, [&](const auto& id) { return roster_.is_of(id, agent_id); }))
    sweep(std::move(then));
  else
    then();
}

void sweeper::settle_user(roster::user_key user, continuation then) {
  const auto is_theirs = [&](const auto& id) { return roster_.user_of(id) == user; };
  if (user != 0 &&
      (roster_.any_due_for(user, clock_.now()) || std::ranges::any_of(checking_, is_theirs)))
    sweep(std::move(then));
  else
    then();
}

void sweeper::heard_from(const session_id& id) {
  // Half a slice at a time, whose ends then share a sync.
  if (checking_.erase(id) > 0 && checking_.size() <= slice / 2)
    proceed();
}

void sweeper::proceed() {
  while (running_ || next_) {
    if (!running_) {
      running_.swap(next_);
      running_->started = clock_.uptime();
      running_->cutoff = closing_ ? moment{wall_time::max(), service_time::max()} : clock_.now();
    }
    std::vector<session_id> due;
    while (checking_.size() < slice) {
      const auto id = roster_.take_due(running_->cutoff);
      if (!id)
        break;
      checking_.insert(*id);
      due.push_back(*id);
    }
    if (!due.empty())
      check_(due, closing_);
    if (!checking_.empty())
      return;
    const auto finished = std::move(*running_);
    running_.reset();
    sweep_time_.observe(clock_.uptime() - finished.started);
    for (const auto& then : finished.waiting)
      then();
  }
}

} // namespace curfew
