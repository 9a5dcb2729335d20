#include "actors/archive/archive_actor.hpp"

#include "actors/archive/answers.hpp"
#include "actors/dispatch/call.hpp"
#include "actors/spawn.hpp"

namespace curfew {
namespace {

// A checkpoint starts when the first of these is reached. The longer it waits, the more changes to
// one session it coalesces.
constexpr duration checkpoint_delay = std::chrono::seconds{5};
constexpr std::size_t checkpoint_bytes = std::size_t{32} << 20U;
constexpr std::size_t checkpoint_sessions = 50'000;

class checkpoint_state {
public:
  checkpoint_state(checkpoint_actor::pointer, context_ptr shared,
                   std::shared_ptr<store::checkpoint> target)
      : context_{std::move(shared)}, checkpoint_{std::move(target)} {}

  checkpoint_actor::behavior_type make_behavior() {
    return {[this](const changes_ptr& changes) {
      const auto start = context_->clock.uptime();
      checkpoint_->write(*changes);
      context_->metrics.checkpointed(context_->clock.uptime() - start);
      return caf::ok_atom::value;
    }};
  }

private:
  context_ptr context_;
  std::shared_ptr<store::checkpoint> checkpoint_;
};

class archive_state {
public:
  archive_state(archive_actor::pointer self, context_ptr shared,
                std::shared_ptr<store::ledger> durable, checkpoint_actor writer)
      : self_{self}, context_{std::move(shared)}, ledger_{std::move(durable)},
        writer_{std::move(writer)} {}

  archive_actor::behavior_type make_behavior() {
    return {
        [this](const durable_batch& next) { apply(next); },
        [this](const call_ptr& next) {
          next->answer(answer_from(*ledger_, next->request(), next->session(), *context_));
        },
        [this](const session_id& id) { return ledger_->find(id); },
        [this](const create_key& key) {
          return if_retained(ledger_->find(key.agent_id, key.nonce), *context_);
        },
        [this](caf::tick_atom) {
          timer_set_ = false;
          overdue_ = ledger_->changed_sessions() > 0;
          checkpoint_if_due();
        },
        [this](drain_atom, continuation& then) {
          drained_ = std::move(then);
          checkpoint_if_due();
        },
    };
  }

private:
  void apply(const durable_batch& next) {
    ledger_->apply(*next.batch);
    bytes_ += next.bytes;
    if (!next.batch->records.empty() && !std::exchange(timer_set_, true))
      self_->delayed_send(self_, checkpoint_delay, caf::tick_atom::value);
    checkpoint_if_due();
  }

  void checkpoint_if_due() {
    if (writing_ || !(overdue_ || drained_ || bytes_ >= checkpoint_bytes ||
                      ledger_->changed_sessions() >= checkpoint_sessions))
      return;
    writing_ = true;
    overdue_ = false;
    self_->request(writer_, caf::infinite, ledger_->begin_checkpoint())
        .then([this, index = ledger_->progress().applied, bytes = std::exchange(bytes_, 0),
               then = std::exchange(drained_, nullptr)](caf::ok_atom) {
          writing_ = false;
          ledger_->end_checkpoint();
          context_->wal_gauge.checkpointed(bytes);
          self_->send(context_->wal, release_atom::value, index);
          if (then)
            then();
          checkpoint_if_due();
        });
  }

  archive_actor::pointer self_;
  context_ptr context_;
  std::shared_ptr<store::ledger> ledger_;
  /// Its only handle, so the writer stops when this actor does.
  checkpoint_actor writer_;
  /// Of the log, since the last checkpoint began.
  std::size_t bytes_ = 0;
  bool timer_set_ = false;
  bool overdue_ = false;
  bool writing_ = false;
  continuation drained_;
};

} // namespace

archive_actor spawn_archive(caf::actor_system& system, const context_ptr& shared,
                            std::shared_ptr<store::ledger> durable) {
  auto writer = spawn_vital<checkpoint_actor, checkpoint_state, blocks::on_disk>(system, shared,
                                                                                 durable->base());
  return spawn_vital<archive_actor, archive_state, blocks::on_disk>(
      system, shared, std::move(durable), std::move(writer));
}

} // namespace curfew
