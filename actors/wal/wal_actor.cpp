#include "actors/wal/wal_actor.hpp"

#include "actors/runtime/logging.hpp"
#include "actors/wal/commit_scheduler.hpp"
#include "store/state/encoding.hpp"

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
  wal_state(wal_actor::pointer self, const wal_links& links, std::shared_ptr<store::log> recovered,
            log_index last)
      : self_{self}, links_{links}, log_{std::move(recovered)}, last_{last} {
    links_.metrics.last_index.set(last);
  }

  wal_state(const wal_state&) = delete;
  wal_state& operator=(const wal_state&) = delete;
  ~wal_state() { links_.writer.close(); }

  wal_actor::behavior_type make_behavior() {
    return {
        [this](msg::commits& arrived) {
          for (auto& next : arrived.list)
            take(std::move(next));
          if (!std::exchange(busy_, true))
            self_->send(self_, msg::write_batch{}); // Behind the others in the mailbox.
        },
        [this](msg::write_batch) { seal(); },
        [this](msg::retry_batch) { append(); },
        [this](msg::heartbeat) { heartbeat(); },
        [this](msg::segments_checkpointed covered) {
          links_.gauge.checkpointed(covered.bytes);
          log_->release(covered.up_to);
        },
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

  void take(commit next) {
    const bool log_is_slow = log_->portion().has_value();
    // Such a log is a cluster's, whose standbys keep up with it as it grows.
    if (log_is_slow)
      for (auto& entry : next.records)
        entry.before = {};
    if (const auto number = next.number; waiting_.add(std::move(next), log_is_slow))
      links_.writer.set_aside(number);
  }

  void seal() {
    sealed_batch next;
    std::vector<record> large_records;
    if (auto* large = waiting_.large(); large != nullptr && stage(*large)) {
      large_records = std::move(next.commits.emplace_back(waiting_.take_large()).records);
      next.writes = next.commits.back().writes;
      next.bytes = std::exchange(large_, {});
      log_->use_staged();
    }
    bool must_sync = !large_records.empty();
    for (std::optional<commit> one; next.writes < max_batch_writes && (one = waiting_.take());) {
      auto& taken = next.commits.emplace_back(std::move(*one));
      next.writes += taken.writes;
      must_sync = must_sync || taken.notes_time || !taken.records.empty();
      std::ranges::move(taken.records, std::back_inserter(next.content->records));
    }
    if (!must_sync)
      return complete(next.commits);
    sealed_at_ = links_.clock.uptime();
    links_.gauge.begin_commit(sealed_at_);
    next.content->index = last_ + 1;
    next.content->at = links_.clock.begin_commit();
    // Two encoded batches in a row read as one, with the records of both and the second's time.
    next.bytes = std::move(next.bytes) + store::encode(*next.content);
    auto& records = next.content->records;
    records.insert(records.begin(), std::make_move_iterator(large_records.begin()),
                   std::make_move_iterator(large_records.end()));
    sealed_ = std::move(next);
    append();
  }

  /// Gives the log a portion of a large commit, or returns true if the rest can go in a batch.
  bool stage(commit& large) {
    if (large_.empty()) {
      batch alone{.records = std::move(large.records)};
      large_ = store::encode(alone);
      large.records = std::move(alone.records);
    }
    const bool is_ready = large_.size() - log_->staged() <= log_->portion();
    staging_fails_ = !is_ready && log_->stage(large_);
    return is_ready;
  }

  void append() {
    if (!sealed_)
      return;
    const auto cause = log_->append(last_ + 1, sealed_->bytes);
    publish_room();
    if (cause) {
      if (!std::exchange(sealed_->refused, true))
        logging::write(logging::level::warning, "log cannot commit", {{"cause", *cause}});
      return self_->delayed_send(self_, retry_delay, msg::retry_batch{});
    }
    auto done = std::move(*sealed_);
    sealed_.reset();
    links_.metrics.last_index.set(++last_);
    if (done.refused)
      logging::write(logging::level::info, "log commits again");
    const auto now = links_.clock.uptime();
    links_.clock.end_commit(done.content->at);
    logged_ = done.content->at.service;
    done.content->lineage = log_->lineage();
    links_.gauge.end_commit(done.writes, done.bytes.size(), now);
    links_.metrics.batch_records.observe(done.content->records.size());
    links_.metrics.sync_time.observe(now - sealed_at_);
    const msg::durable_batch durable{std::move(done.content), done.bytes.size()};
    self_->send(links_.archive, durable);
    if (std::ranges::any_of(durable.batch->records, is_for_catalog))
      self_->send(links_.catalog, durable);
    complete(done.commits);
  }

  void complete(const std::vector<commit>& commits) {
    for (const auto& next : commits) {
      links_.gauge.written(next.writes, next.bytes, next.tenant);
      for (const auto& step : next.then)
        step();
      // Only now, or a session could tell of its end before the others have been told.
      links_.writer.confirm(next.number);
    }
    busy_ = !waiting_.empty();
    if (busy_ && staging_fails_)
      self_->delayed_send(self_, retry_delay, msg::write_batch{});
    else if (busy_)
      self_->send(self_, msg::write_batch{});
  }

  void publish_room() {
    const auto room = log_->room();
    links_.space.set_exhausted(room != store::log_room::ample);
    links_.reserve.set_exhausted(room == store::log_room::none);
  }

  void heartbeat() {
    log_->maintain();
    publish_room();
    const bool noted_lately = links_.clock.uptime() - sealed_at_ < heartbeat_period_ / 2;
    const bool timers_run = links_.sessions.needs_service_time(*links_.settings.rules()) ||
                            links_.leases.last_deadline() > logged_;
    if (timers_run && !sealed_ && (!noted_lately || links_.clock.paused()))
      links_.writer.submit({.notes_time = true});
    self_->delayed_send(self_, heartbeat_period_, msg::heartbeat{});
    heartbeat_period_ = std::min(heartbeat_period_ * 5 / 4, steady_heartbeat);
  }

  wal_actor::pointer self_;
  wal_links links_;
  std::shared_ptr<store::log> log_;
  log_index last_;
  commit_scheduler waiting_;
  /// The records of the large commit whose turn it is, encoded.
  std::string large_;
  bool staging_fails_ = false;
  service_time logged_ = links_.clock.now().service;
  /// From asking for a batch until it is complete.
  bool busy_ = false;
  std::optional<sealed_batch> sealed_;
  duration sealed_at_{};
  duration heartbeat_period_ = first_heartbeat;
};

} // namespace

wal_actor spawn_wal(const spawner& actors, const wal_links& links,
                    std::shared_ptr<store::log> recovered, log_index last) {
  return actors.spawn<wal_actor, wal_state, runs_on::own_thread>(links, std::move(recovered), last);
}

} // namespace curfew
