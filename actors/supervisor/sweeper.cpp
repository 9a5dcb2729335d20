#include "actors/supervisor/sweeper.hpp"

#include <utility>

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
  if (!page.ids.empty()) {
    ++pages_open_;
    peers_.check(page.ids, current.closing);
  }
  proceed();
}

void sweeper::page_checked(bool any_lost) {
  --pages_open_;
  running_.value().lost_a_check |= any_lost;
  proceed();
}

void sweeper::proceed() {
  const bool is_through = running_ && !running_->may_find_more && pages_open_ == 0;
  if (is_through && std::exchange(running_->lost_a_check, false)) {
    running_->position = {};
    running_->may_find_more = true;
  } else if (is_through) {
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
    running_->closing = closing_;
    running_->started = clock_.uptime();
    // The wall clock's schedule has every session.
    running_->cutoff = closing_ ? moment{wall_time::max(), service_time::min()} : clock_.now();
  }
  if (running_ && running_->may_find_more && pages_open_ < most_pages &&
      !std::exchange(finding_, true))
    peers_.find({running_->cutoff, running_->position, page_size});
}

} // namespace curfew
