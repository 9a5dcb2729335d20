#include "actors/telemetry/metrics.hpp"

#include "messages/errors.hpp"
#include "store/checkpoint/lmdb.hpp"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

namespace curfew {
namespace {

using prometheus::Counter;
using prometheus::Family;
using prometheus::Gauge;
using prometheus::Histogram;

double seconds(duration span) {
  return std::chrono::duration<double>{span}.count();
}

/// A family of counters, each there from the start so that rates begin at zero.
class counters {
public:
  counters(Family<Counter>& family, const std::string& label,
           const std::vector<std::string_view>& values) {
    for (const auto value : values)
      by_value_.emplace(value, &family.Add({{label, std::string{value}}}));
  }

  void count(std::string_view value, double by = 1) const { by_value_.at(value)->Increment(by); }

private:
  std::map<std::string_view, Counter*> by_value_;
};

std::vector<std::string_view> error_codes() {
  std::vector<std::string_view> result;
  result.reserve(errors::all.size());
  for (const auto& kind : errors::all)
    result.push_back(kind.code);
  return result;
}

const std::vector<std::string_view> causes{cleared_by_names.begin(), cleared_by_names.end()};

const std::vector<std::string_view> levels{degradation_names.begin(), degradation_names.end()};

std::string_view name_of(cleared_by cause) {
  return cleared_by_names.at(static_cast<std::size_t>(cause));
}

} // namespace

struct metrics::series {
  Family<Counter>& counter(const std::string& name, const std::string& help) {
    return prometheus::BuildCounter().Name(name).Help(help).Register(registry);
  }

  Family<Gauge>& gauge(const std::string& name, const std::string& help) {
    return prometheus::BuildGauge().Name(name).Help(help).Register(registry);
  }

  Histogram& histogram(const std::string& name, const std::string& help,
                       const Histogram::BucketBoundaries& bounds) {
    return prometheus::BuildHistogram().Name(name).Help(help).Register(registry).Add({}, bounds);
  }

  Histogram& timer(const std::string& name, const std::string& help) {
    return histogram(name, help,
                     {0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1, 5});
  }

  prometheus::Registry registry;

  Family<Gauge>& sessions = gauge("curfew_sessions", "Sessions that have not ended, by state.");
  Counter& created = counter("curfew_sessions_created_total", "Sessions created.").Add({});
  counters closed{counter("curfew_sessions_closed_total", "Sessions ended, other than by a timer."),
                  "reason",
                  {"closed", "shutdown", "sandbox_failed"}};
  counters expired{counter("curfew_sessions_expired_total", "Sessions ended by a timer."),
                   "reason",
                   {"max_lifetime", "idle_timeout", "keepalive_timeout"}};
  Counter& restored =
      counter("curfew_sessions_restored_total", "Session actors restored after dying.").Add({});
  Counter& reconnects =
      counter("curfew_reconnects_total", "Sessions continued on a new connection.").Add({});
  Family<Counter>& attempts =
      counter("curfew_cleanup_attempts_total", "Finished attempts to remove a resource.");
  Histogram& attempt_time =
      histogram("curfew_cleanup_duration_seconds", "Time that one attempt took.",
                {0.01, 0.05, 0.25, 1, 5, 15, 60});
  Family<Gauge>& owed = gauge("curfew_cleanups_owed", "Resources still to be removed, by kind.");
  Gauge& unknown =
      gauge("curfew_unknown_containers", "Containers with this store's label and no session.")
          .Add({});
  Gauge& buckets = gauge("curfew_token_buckets", "Live sessions with a token bucket.").Add({});
  counters refusals{counter("curfew_refusals_total", "Requests refused, by error code."), "code",
                    error_codes()};
  Histogram& sweeps = timer("curfew_sweep_duration_seconds",
                            "Time from a sweep's start until all that was due has ended durably.");
  Gauge& wal_depth = gauge("curfew_wal_depth", "Writes waiting for the log.").Add({});
  Histogram& batch_size = histogram("curfew_wal_batch_records", "Records per sync.",
                                    {0, 1, 4, 16, 64, 256, 1024, 4096});
  Histogram& sync_time = timer("curfew_wal_sync_seconds", "Time to write and sync one batch.");
  Histogram& checkpoints =
      timer("curfew_checkpoint_duration_seconds", "Time to write one checkpoint.");
  counters leases{counter("curfew_leases_cleared_total", "Expired leases cleared."), "by", causes};
  counters decisions{counter("curfew_decisions_deleted_total", "Expired decisions deleted."), "by",
                     causes};
  counters entries{
      counter("curfew_expiry_entries_deleted_total", "Entries deleted from the expiry index."),
      "by", causes};
  Family<Gauge>& backlog =
      gauge("curfew_expiry_backlog", "Index entries in buckets that are past.");
  counters runs{
      counter("curfew_maintenance_runs_total", "Runs that found work, by what stopped them."),
      "stop",
      {"finished", "max_ops", "max_runtime", "activity"}};
  Histogram& run_time = histogram("curfew_maintenance_duration_seconds", "Time that one run took.",
                                  {0.1, 1, 5, 15, 30, 60});
  Gauge& in_flight = gauge("curfew_queries_in_flight", "Queries running or queued.").Add({});
  Gauge& level =
      gauge("curfew_degradation_level", "From 0 for full to 3 for no_diversity.").Add({});
  counters changes{counter("curfew_degradation_changes_total", "Changes of level announced."), "to",
                   levels};
  counters queries{counter("curfew_queries_total", "Queries run, by their level."), "level",
                   levels};
  Histogram& query_time =
      timer("curfew_query_duration_seconds", "Time to run one query, without its wait.");
  Gauge& items = gauge("curfew_items", "Items that queries can find.").Add({});
  Family<Gauge>& unindexed =
      gauge("curfew_index_backlog", "Items that an index has yet to take in.");
  Gauge& leader = gauge("curfew_leader", "1 if this node serves, and 0 on a standby.").Add({});
  Gauge& log_index = gauge("curfew_log_index", "The last batch that this node has.").Add({});
  std::atomic<std::shared_ptr<const store::lmdb::operation_counts>> store_counts;
  Counter& reads = counter("curfew_store_reads_total", "LMDB gets and cursor steps.").Add({});
  Counter& writes = counter("curfew_store_writes_total", "LMDB puts and deletes.").Add({});
};

metrics::metrics() : series_{std::make_unique<series>()} {}
metrics::~metrics() = default;

void metrics::session_created() {
  series_->created.Increment();
}

void metrics::session_ended(end_reason reason) {
  const bool closed = reason == end_reason::closed || reason == end_reason::shutdown ||
                      reason == end_reason::sandbox_failed;
  (closed ? series_->closed : series_->expired).count(name_of(reason));
}

void metrics::session_restored() {
  series_->restored.Increment();
}

void metrics::reconnected() {
  series_->reconnects.Increment();
}

void metrics::cleanup_attempted(const std::string& kind, bool succeeded, duration took) {
  series_->attempts.Add({{"kind", kind}, {"outcome", succeeded ? "succeeded" : "failed"}})
      .Increment();
  series_->attempt_time.Observe(seconds(took));
}

void metrics::cleanups_owed(const std::string& kind, std::size_t count) {
  series_->owed.Add({{"kind", kind}}).Set(static_cast<double>(count));
}

void metrics::unknown_containers(std::size_t count) {
  series_->unknown.Set(static_cast<double>(count));
}

void metrics::token_buckets_changed(int by) {
  series_->buckets.Increment(by);
}

void metrics::refused(std::string_view code) {
  series_->refusals.count(code);
}

void metrics::swept(duration took) {
  series_->sweeps.Observe(seconds(took));
}

void metrics::committed(std::size_t records, duration sync_time) {
  series_->batch_size.Observe(static_cast<double>(records));
  series_->sync_time.Observe(seconds(sync_time));
}

void metrics::checkpointed(duration took) {
  series_->checkpoints.Observe(seconds(took));
}

void metrics::lease_cleared(cleared_by cause) {
  series_->leases.count(name_of(cause));
}

void metrics::decision_deleted(cleared_by cause) {
  series_->decisions.count(name_of(cause));
}

void metrics::index_entries_deleted(cleared_by cause, std::uint64_t count) {
  series_->entries.count(name_of(cause), static_cast<double>(count));
}

void metrics::overdue(const by_record_type<std::uint64_t>& entries) {
  for (std::size_t i = 0; i < entries.size(); ++i)
    series_->backlog.Add({{"type", std::string{record_type_names.at(i)}}})
        .Set(static_cast<double>(entries.at(i)));
}

void metrics::queried(degradation level, duration took) {
  series_->queries.count(name_of(level));
  series_->query_time.Observe(seconds(took));
}

void metrics::level_changed(degradation to) {
  series_->changes.count(name_of(to));
}

void metrics::cataloged(std::size_t items) {
  series_->items.Set(static_cast<double>(items));
}

void metrics::index_backlog(const std::string& index, std::size_t items) {
  series_->unindexed.Add({{"index", index}}).Set(static_cast<double>(items));
}

void metrics::maintained(std::string_view stop, duration took) {
  series_->runs.count(stop);
  series_->run_time.Observe(seconds(took));
}

void metrics::applied(log_index index) {
  series_->log_index.Set(static_cast<double>(index));
}

void metrics::watch(std::shared_ptr<const store::lmdb::operation_counts> counts) {
  series_->store_counts = std::move(counts);
}

void metrics::stand_by() {
  for (auto* family : {&series_->owed, &series_->unindexed, &series_->backlog})
    for (const auto& collected : family->Collect())
      for (const auto& one : collected.metric)
        family->Add({{one.label.at(0).name, one.label.at(0).value}}).Set(0);
}

std::string metrics::render(const v1::status& current) {
  const auto set_sessions = [&](const std::string& state, std::uint64_t count) {
    series_->sessions.Add({{"state", state}}).Set(static_cast<double>(count));
  };
  set_sessions("pending", current.sessions.pending);
  set_sessions("connected", current.sessions.connected);
  set_sessions("disconnected", current.sessions.disconnected);
  series_->wal_depth.Set(static_cast<double>(current.wal_depth));
  series_->leader.Set(current.role == "leader" ? 1 : 0);
  if (const auto counts = series_->store_counts.load()) {
    series_->reads.Increment(static_cast<double>(counts->reads) - series_->reads.Value());
    series_->writes.Increment(static_cast<double>(counts->writes) - series_->writes.Value());
  }
  series_->in_flight.Set(static_cast<double>(current.queries_in_flight));
  series_->level.Set(
      static_cast<double>(std::ranges::find(levels, current.degradation_level) - levels.begin()));
  return prometheus::TextSerializer{}.Serialize(series_->registry.Collect());
}

} // namespace curfew
