#include "actors/archive/checkpoint_actor.hpp"

#include "actors/spawn.hpp"
#include "actors/telemetry/logging.hpp"
#include "store/checkpoint/checkpoint.hpp"
#include "store/failure.hpp"

#include <thread>

namespace curfew {
namespace {

constexpr std::size_t page_size = 100;

class checkpoint_state {
public:
  checkpoint_state(checkpoint_actor::pointer self, context_ptr shared,
                   std::shared_ptr<store::checkpoint> target)
      : self_{self}, context_{std::move(shared)}, checkpoint_{std::move(target)} {}

  checkpoint_actor::behavior_type make_behavior() {
    return {
        [this](const changes_ptr& changes) {
          write(*changes);
          return caf::ok_atom::value;
        },
        [this](caf::get_atom, const expiry_entry& after) {
          return checkpoint_->read().overdue(after, context_->past(), page_size);
        },
        [this](caf::tick_atom) { report_backlog(); },
        [this](caf::delete_atom, const expiry_entry& entry) {
          follow_up(insisting([&] { return checkpoint_->purge(entry); }), cleared_by::maintenance);
          return caf::ok_atom::value;
        },
    };
  }

private:
  void write(const store::changes& changes) {
    const auto start = context_->clock.uptime();
    const auto past = context_->draining ? std::nullopt : std::optional{context_->past()};
    follow_up(insisting([&] { return checkpoint_->write(changes, past); }), cleared_by::checkpoint);
    context_->metrics.checkpointed(context_->clock.uptime() - start);
    report_backlog();
  }

  /// On a full disk it waits for room, unless the daemon is stopping.
  store::purged insisting(const std::function<store::purged()>& transaction) {
    for (;; std::this_thread::sleep_for(std::chrono::milliseconds{500}))
      try {
        auto result = transaction();
        if (context_->checkpoint_is_full.exchange(false))
          logging::write(logging::level::info, "checkpoints are written again");
        return result;
      } catch (const store::out_of_space& error) {
        if (context_->draining)
          throw;
        if (!context_->checkpoint_is_full.exchange(true))
          logging::write(logging::level::warning, "no room for a checkpoint",
                         {{"cause", error.what()}});
      }
  }

  /// Each clearing is conditional on the version seen here, so a client that got there first wins.
  void follow_up(store::purged found, cleared_by cause) {
    for (const auto& [deleter, count] : found.entries_deleted)
      context_->metrics.index_entries_deleted(deleter, count);
    if (!found.leases.empty())
      self_->send(context_->supervisor, overdue_leases{std::move(found.leases), cause});
    if (found.decisions.empty())
      return;
    commit clearing;
    for (auto& made : found.decisions)
      clearing.records.push_back(
          {{}, decision_cleared{std::move(made.txn_id), made.version, cause}});
    context_->submit(std::move(clearing));
  }

  void report_backlog() {
    context_->metrics.overdue(checkpoint_->read().backlog(context_->past()));
  }

  checkpoint_actor::pointer self_;
  context_ptr context_;
  std::shared_ptr<store::checkpoint> checkpoint_;
};

} // namespace

checkpoint_actor spawn_checkpoint(caf::actor_system& system, const context_ptr& shared,
                                  std::shared_ptr<store::checkpoint> target) {
  return spawn_vital<checkpoint_actor, checkpoint_state, blocks::on_disk>(system, shared,
                                                                          std::move(target));
}

} // namespace curfew
