#include "actors/checkpoint/checkpoint_actor.hpp"

#include "actors/runtime/logging.hpp"
#include "store/io/failure.hpp"

#include <thread>

namespace curfew {
namespace {

constexpr std::size_t page_size = 100;

class checkpoint_state {
public:
  checkpoint_state(checkpoint_actor::pointer self, const checkpoint_links& links,
                   std::shared_ptr<store::checkpoint> target)
      : self_{self}, links_{links}, checkpoint_{std::move(target)} {}

  checkpoint_actor::behavior_type make_behavior() {
    return {
        [this](msg::measure_backlog) { report_backlog(); },
        [](const msg::discard_changes&) {},
        [this](const msg::store_changes& next) {
          write(*next.changes);
          return msg::changes_stored{};
        },
        [this](const msg::find_overdue& wanted) {
          msg::overdue_found page;
          unless_damaged(
              [&] { page.entries = checkpoint_->read().overdue(wanted.after, past(), page_size); });
          return page;
        },
        [this](const msg::purge& overdue) {
          unless_damaged([&] {
            follow_up(insisting([&] { return checkpoint_->purge(overdue.entry); }),
                      cleared_by::maintenance);
          });
          return msg::purged{};
        },
    };
  }

private:
  void write(const store::changes& changes) {
    const auto start = links_.clock.uptime();
    const auto purges = links_.life.draining() ? std::nullopt : std::optional{past()};
    follow_up(insisting([&] { return checkpoint_->write(changes, purges); }),
              cleared_by::checkpoint);
    links_.metrics.write_time.observe(links_.clock.uptime() - start);
    report_backlog();
  }

  /// On a full disk it waits for room, unless the daemon is stopping.
  store::purged insisting(const std::function<store::purged()>& transaction) {
    for (;; std::this_thread::sleep_for(std::chrono::milliseconds{500}))
      try {
        auto result = transaction();
        if (links_.space.set_exhausted(false))
          logging::write(logging::level::info, "checkpoints are written again");
        return result;
      } catch (const store::out_of_space& error) {
        if (links_.life.draining())
          throw;
        if (links_.space.set_exhausted(true))
          logging::write(logging::level::warning, "no room for a checkpoint",
                         {{"cause", error.what()}});
      }
  }

  /// Each clearing is conditional on the version seen here, so a client that got there first wins.
  void follow_up(store::purged found, cleared_by cause) {
    for (const auto& [deleter, count] : found.entries_deleted)
      links_.metrics.entries_deleted.add(name_of(deleter), static_cast<double>(count));
    if (!found.leases.empty())
      self_->send(links_.leases, msg::overdue_leases{std::move(found.leases), cause});
    if (found.decisions.empty())
      return;
    commit clearing;
    for (auto& made : found.decisions)
      clearing.records.push_back(
          {{}, decision_cleared{std::move(made.txn_id), made.version, cause}});
    links_.log.submit(std::move(clearing));
  }

  void report_backlog() {
    unless_damaged([&] {
      const auto entries = checkpoint_->read().backlog(past());
      for (std::size_t type = 0; type < entries.size(); ++type)
        links_.metrics.backlog.set(record_type_names.at(type), entries.at(type));
    });
  }

  /// For work that no answer depends on.
  void unless_damaged(const std::function<void()>& work) {
    try {
      work();
    } catch (const store::damage& error) {
      checkpoint_->report().note(error.what());
    }
  }

  /// Service time may stop with the last lease, and then never reaches the end of its bucket. So
  /// while every lease has expired, their buckets go by the wall clock.
  horizons past() {
    const auto now = links_.clock.now();
    auto result = horizons_at(now, links_.settings);
    if (links_.held_leases.last_deadline() > now.service) {
      all_expired_at_.reset();
    } else {
      all_expired_at_ = all_expired_at_.value_or(now);
      result.of(record_type::lease) =
          all_expired_at_->service.time_since_epoch() + (now.wall - all_expired_at_->wall);
    }
    return result;
  }

  checkpoint_actor::pointer self_;
  checkpoint_links links_;
  std::shared_ptr<store::checkpoint> checkpoint_;
  std::optional<moment> all_expired_at_;
};

} // namespace

checkpoint_actor spawn_checkpoint(const spawner& actors, const checkpoint_links& links,
                                  std::shared_ptr<store::checkpoint> target) {
  return actors.spawn<checkpoint_actor, checkpoint_state, runs_on::own_thread>(links,
                                                                               std::move(target));
}

} // namespace curfew
