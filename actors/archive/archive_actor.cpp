#include "actors/archive/archive_actor.hpp"

#include "actors/archive/answers.hpp"
#include "actors/archive/background.hpp"
#include "actors/archive/checkpoint_pacer.hpp"
#include "actors/archive/coordination.hpp"
#include "actors/archive/items.hpp"
#include "actors/dispatch/call.hpp"
#include "actors/dispatch/dispatch.hpp"
#include "actors/events/event_feed.hpp"
#include "actors/spawn.hpp"
#include "actors/time/alarm.hpp"
#include "messages/errors.hpp"

namespace curfew {
namespace {

class archive_state {
public:
  archive_state(archive_actor::pointer self, context_ptr shared,
                std::shared_ptr<store::ledger> durable)
      : self_{self}, context_{std::move(shared)}, ledger_{std::move(durable)} {}

  archive_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](const durable_batch& next) { apply(next); },
        [this](call_ptr& next) { serve(std::move(next)); },
        [this](const session_id& id) { return ledger_->find(id); },
        [this](const create_key& key) {
          return if_retained(ledger_->find(key.agent_id, key.nonce), *context_);
        },
        [this](const item_ids& ids) { return ledger_->find_items(ids); },
        [](const continuation& then) { then(); },
        [this](wake_atom, std::uint64_t alarm) {
          if (alarm_.rang(alarm))
            tend_feed();
        },
        [this](release_atom, const continuation& then) {
          feed_.close();
          then();
        },
        [this](caf::tick_atom) {
          pacer_.delay_passed(ledger_->changed());
          checkpoint_if_due();
          set_timer();
        },
        [this](drain_atom, continuation& then) { after_checkpoint(std::move(then)); },
    };
  }

private:
  void serve(call_ptr next) {
    // These come by here so that they reach the clean-up actor behind the debts that they name.
    if (holds_any<v1::retry_cleanup, v1::abandon_cleanup>(next->request()))
      return self_->send(context_->cleanup, std::move(next));
    if (holds_any<v1::get_lease>(next->request()))
      return inspect_lease(*ledger_, *context_, std::move(next));
    if (const auto* list = std::get_if<v1::list_leases>(&next->request()))
      return next->answer(held_leases(*ledger_, *context_, *list));
    if (holds_any<v1::put_decision, v1::get_decision>(next->request()))
      return serve_decision(*ledger_, *context_, std::move(next));
    if (holds_any<v1::write_checkpoint>(next->request()) && context_->checkpoint_is_full)
      return next->answer(errors::storage_full(
          "there is no room for the checkpoint that a backup begins with", errors::try_again_soon));
    if (holds_any<v1::write_checkpoint>(next->request()))
      return after_checkpoint([next] { next->answer(v1::done{}); });
    if (is_about_items(next->request()))
      return serve_items(*ledger_, *context_, std::move(next));
    if (next->query())
      return prepare_query(std::move(next));
    if (!holds_any<v1::list_events>(next->request()))
      return next->answer(answer_from(*ledger_, *next, *context_));
    feed_.serve(std::move(next));
    tend_feed();
  }

  /// If the session ends before its actor has seen the query, that comes back here for its 410.
  void prepare_query(call_ptr next) {
    if (auto refusal = look_up_background(*ledger_, *context_, *next))
      return next->answer(std::move(*refusal));
    if (next->session() == session_id{})
      return context_->queries.push(std::move(next));
    if (auto undelivered = deliver(*context_, std::move(next)))
      self_->send(context_->supervisor, std::move(undelivered));
  }

  void tend_feed() {
    if (const auto due = feed_.answer_waiters())
      alarm_.set(self_, *due, context_->clock.now().wall);
  }

  void apply(const durable_batch& next) {
    auto [incurred, decisions_cleared] = ledger_->apply(*next.batch);
    if (!incurred.empty())
      self_->send(context_->cleanup, std::move(incurred));
    for (const auto cause : decisions_cleared)
      context_->metrics.decision_deleted(cause);
    tend_feed();
    pacer_.applied_batch(next.bytes);
    set_timer();
    checkpoint_if_due();
  }

  void set_timer() {
    if (pacer_.starts_delay(ledger_->changed()))
      self_->delayed_send(self_, store::checkpoint_pace::delay, caf::tick_atom::value);
  }

  void after_checkpoint(continuation then) {
    awaiting_checkpoint_.push_back(std::move(then));
    checkpoint_if_due();
  }

  [[nodiscard]] bool is_checkpoint_due() const {
    return !awaiting_checkpoint_.empty() ||
           pacer_.is_due(
               {ledger_->changed(), context_->directory.count().live, context_->sweeping});
  }

  void checkpoint_if_due() {
    if (writing_ || !is_checkpoint_due())
      return;
    writing_ = true;
    self_->request(context_->checkpoint, caf::infinite, ledger_->begin_checkpoint())
        .then([this, index = ledger_->progress().applied, bytes = pacer_.begin(),
               waiting = std::exchange(awaiting_checkpoint_, {})](caf::ok_atom) {
          writing_ = false;
          ledger_->end_checkpoint();
          context_->wal_gauge.checkpointed(bytes);
          self_->send(context_->wal, release_atom::value, index);
          for (const auto& then : waiting)
            then();
          checkpoint_if_due();
        });
  }

  archive_actor::pointer self_;
  context_ptr context_;
  std::shared_ptr<store::ledger> ledger_;
  event_feed feed_{*ledger_, context_->clock, context_->settings.event_retention};
  alarm alarm_;
  checkpoint_pacer pacer_;
  bool writing_ = false;
  std::vector<continuation> awaiting_checkpoint_;
};

} // namespace

archive_actor spawn_archive(caf::actor_system& system, const context_ptr& shared,
                            std::shared_ptr<store::ledger> durable) {
  return spawn_vital<archive_actor, archive_state, blocks::on_disk>(system, shared,
                                                                    std::move(durable));
}

} // namespace curfew
