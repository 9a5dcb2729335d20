#include "actors/archive/checkpointer.hpp"

namespace curfew {

void checkpointer::applied_batch(std::size_t bytes) {
  pacer_.applied_batch(bytes);
  set_timer();
  begin_if_due();
}

void checkpointer::delay_passed() {
  pacer_.delay_passed(situation());
  begin_if_due();
  set_timer();
}

void checkpointer::after_checkpoint(continuation then) {
  waiting_.push_back(std::move(then));
  begin_if_due();
}

void checkpointer::begin_if_due() {
  if (writing_ || ledger_.owes_updates() || (waiting_.empty() && !pacer_.is_due(situation())))
    return;
  writing_ = true;
  auto next = ledger_.begin_checkpoint();
  // Or else it is one that was under way when the last daemon stopped.
  const bool has_all = next->progress.applied == ledger_.progress().applied;
  const msg::segments_checkpointed covered{next->progress.applied, has_all ? pacer_.begin() : 0};
  auto served = has_all ? std::exchange(waiting_, {}) : std::vector<continuation>{};
  owner_->request(links_.checkpoint, caf::infinite, msg::store_changes{std::move(next)})
      .then([this, covered, served = std::move(served)](msg::changes_stored) {
        writing_ = false;
        owner_->send(links_.checkpoint, msg::discard_changes{ledger_.end_checkpoint()});
        owner_->send(links_.wal, covered);
        for (const auto& then : served)
          then();
        begin_if_due();
      });
}

checkpoint_pacer::situation checkpointer::situation() const {
  return {ledger_.changed(), links_.census.of().live, links_.sweeps.sweeping()};
}

void checkpointer::set_timer() {
  if (pacer_.starts_delay(ledger_.changed()))
    owner_->delayed_send(owner_, store::checkpoint_pace::delay, msg::checkpoint_delay_passed{});
}

} // namespace curfew
