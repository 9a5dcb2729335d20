#pragma once

#include "actors/archive/archive_actor.hpp"
#include "actors/archive/checkpoint_pacer.hpp"

namespace curfew {

/// Hands the ledger's changes to the checkpoint actor, one set at a time.
class checkpointer {
public:
  checkpointer(archive_actor::pointer owner, const archive_links& links, store::ledger& durable)
      : owner_{owner}, links_{links}, ledger_{durable} {}

  void applied_batch(std::size_t bytes);
  void delay_passed();

  /// Continues once the checkpoint has all that the ledger has now.
  void after_checkpoint(continuation then);

  /// A checkpoint waits for the updates that are owed, so call this after each turn at them too.
  void begin_if_due();

private:
  [[nodiscard]] checkpoint_pacer::situation situation() const;
  void set_timer();

  archive_actor::pointer owner_;
  const archive_links& links_;
  store::ledger& ledger_;
  checkpoint_pacer pacer_;
  bool writing_ = false;
  std::vector<continuation> waiting_;
};

} // namespace curfew
