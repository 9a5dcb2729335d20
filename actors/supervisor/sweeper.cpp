#include "actors/supervisor/sweeper.hpp"

namespace curfew {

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

void sweeper::take(const due_sessions& page) {
  auto& current = running_.value();
  finding_ = false;
  current.position = page.next;
  current.may_find_more = page.may_be_more;
  std::vector<session_id> fresh;
  for (const auto& id : page.ids)
    if (checking_.insert(id).second)
      fresh.push_back(id);
  if (!fresh.empty())
    peers_.check(fresh, current.check);
  proceed();
}

void sweeper::heard_from(const msg::checked& done) {
  if (running_ && running_->check.sweep == done.sweep && checking_.erase(done.session) > 0)
    proceed();
}

void sweeper::check_again(const session_id& id) {
  if (checking_.contains(id))
    peers_.check({id}, running_.value().check);
}

void sweeper::proceed() {
  if (running_ && !running_->may_find_more && checking_.empty()) {
    const auto finished = std::move(*running_);
    running_.reset();
    sweep_time_.observe(clock_.uptime() - finished.started);
    for (const auto& then : finished.waiting)
      then();
    if (!running_ && !next_)
      peers_.on_rest();
  }
  if (!running_ && next_) {
    running_.swap(next_);
    running_->check = {++sweeps_, closing_};
    running_->started = clock_.uptime();
    // The wall clock's schedule has every session.
    running_->cutoff = closing_ ? moment{wall_time::max(), service_time::min()} : clock_.now();
  }
  // Half a slice at a time, whose ends then share a sync.
  if (running_ && running_->may_find_more && checking_.size() <= slice / 2 &&
      !std::exchange(finding_, true))
    peers_.find({running_->cutoff, running_->position, slice / 2});
}

} // namespace curfew
