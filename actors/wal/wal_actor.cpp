#include "actors/wal/wal_actor.hpp"

#include "actors/spawn.hpp"
#include "actors/telemetry/logging.hpp"
#include "store/encoding.hpp"
#include "store/log/log.hpp"

namespace curfew {
namespace {

/// With the limits on requests, this keeps a batch below the 4 GiB that a frame can hold.
constexpr std::uint64_t max_batch_writes = 8192;

/// Heartbeats start fast and slow down, so that time passes even for a daemon that keeps crashing.
constexpr duration first_heartbeat = std::chrono::milliseconds{20};
constexpr duration steady_heartbeat = timekeeper::reach / 2;

constexpr duration retry_delay = std::chrono::milliseconds{100};

bool is_for_catalog(const record& entry) {
  return std::visit([]<class Change>(const Change&) { return about_items<Change>; }, entry.change);
}

class wal_state {
public:
  wal_state(wal_actor::pointer self, context_ptr shared, std::shared_ptr<store::log> recovered,
            log_index last)
      : self_{self}, context_{std::move(shared)}, log_{std::move(recovered)}, last_{last} {
    context_->metrics.applied(last);
  }

  wal_state(const wal_state&) = delete;
  wal_state& operator=(const wal_state&) = delete;
  ~wal_state() { context_->commits.close(); }

  wal_actor::behavior_type make_behavior() {
    return {
        [this](caf::flush_atom) { flush(); },
        [this](retry_atom) { append(); },
        [this](heartbeat_atom) { heartbeat(); },
        [this](release_atom, log_index checkpointed) { log_->release(checkpointed); },
    };
  }

private:
  /// A batch from when it is sealed until it is durable.
  struct sealed_batch {
    std::vector<commit> commits;
    std::shared_ptr<batch> content = std::make_shared<batch>();
    std::string bytes;
    std::uint64_t writes = 0;
    bool refused = false;
  };

  /// Only one flush is asked for at a time: the next, once this one is complete.
  void flush() {
    sealed_batch next{context_->commits.take(max_batch_writes)};
    next.content->records.reserve(next.commits.size());
    bool must_sync = false;
    for (auto& taken : next.commits) {
      next.writes += taken.writes();
      must_sync = must_sync || taken.notes_time || !taken.records.empty();
      std::ranges::move(taken.records, std::back_inserter(next.content->records));
    }
    if (!must_sync)
      return complete(next.commits);
    sealed_at_ = context_->clock.uptime();
    context_->wal_gauge.begin_commit(sealed_at_);
    next.content->index = last_ + 1;
    next.content->at = context_->clock.begin_commit();
    next.bytes = store::encode(*next.content);
    sealed_ = std::move(next);
    append();
  }

  void append() {
    if (!sealed_)
      return;
    const auto cause = log_->append(last_ + 1, sealed_->bytes);
    context_->log_is_full = log_->is_full();
    if (cause) {
      if (!std::exchange(sealed_->refused, true))
        logging::write(logging::level::warning, "log cannot commit", {{"cause", *cause}});
      return self_->delayed_send(self_, retry_delay, retry_atom::value);
    }
    auto done = std::move(*sealed_);
    sealed_.reset();
    context_->metrics.applied(++last_);
    if (done.refused)
      logging::write(logging::level::info, "log commits again");
    const auto now = context_->clock.uptime();
    context_->clock.end_commit(done.content->at);
    context_->wal_gauge.end_commit(done.writes, done.bytes.size(), now);
    context_->metrics.committed(done.content->records.size(), now - sealed_at_);
    const durable_batch durable{std::move(done.content), done.bytes.size()};
    self_->send(context_->archive, durable);
    if (std::ranges::any_of(durable.batch->records, is_for_catalog))
      self_->send(context_->catalog, durable);
    complete(done.commits);
  }

  void complete(const std::vector<commit>& commits) {
    for (const auto& next : commits) {
      for (const auto& step : next.then)
        step();
      // Only now, or a session could tell of its end before the supervisor has been told.
      context_->commits.confirm();
    }
    context_->for_supervisor.release();
    if (!context_->commits.rest())
      self_->send(self_, caf::flush_atom::value);
  }

  void heartbeat() {
    log_->look_for_room();
    context_->log_is_full = log_->is_full();
    const bool noted_lately = context_->clock.uptime() - sealed_at_ < heartbeat_period_ / 2;
    const bool timers_run = context_->directory.count().live > 0 || context_->leases > 0;
    if (timers_run && !sealed_ && (!noted_lately || context_->clock.paused()))
      context_->submit({.notes_time = true});
    self_->delayed_send(self_, heartbeat_period_, heartbeat_atom::value);
    heartbeat_period_ = std::min(heartbeat_period_ * 5 / 4, steady_heartbeat);
  }

  wal_actor::pointer self_;
  context_ptr context_;
  std::shared_ptr<store::log> log_;
  log_index last_;
  std::optional<sealed_batch> sealed_;
  duration sealed_at_{};
  duration heartbeat_period_ = first_heartbeat;
};

} // namespace

wal_actor spawn_wal(caf::actor_system& system, const context_ptr& shared,
                    std::shared_ptr<store::log> recovered, log_index last) {
  return spawn_vital<wal_actor, wal_state, blocks::on_disk>(system, shared, std::move(recovered),
                                                            last);
}

} // namespace curfew
