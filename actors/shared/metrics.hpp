// What `/metrics` reports, by the actor that keeps it. No label holds a caller's text.
// `./dev docs` reads these declarations, so name all of a series' labels, with commas between them.

#pragma once

#include "actors/runtime/metrics.hpp"
#include "messages/coordination.hpp"
#include "messages/errors.hpp"
#include "messages/ranking.hpp"

namespace curfew {

inline std::vector<std::string_view> each_of(const auto& table, auto name) {
  std::vector<std::string_view> result;
  result.reserve(table.size());
  for (const auto& row : table)
    result.push_back(std::invoke(name, row));
  return result;
}

inline const auto each_cause = each_of(cleared_by_names, std::identity{});
inline const auto each_level = each_of(degradation_names, std::identity{});

// clang-format off

struct session_metrics {
  metrics_registry& all;
  counter closed{all, "curfew_sessions_closed_total", "Sessions ended, other than by a timer.",
                 "reason", {"closed", "shutdown", "sandbox_failed", "sandbox_lost"}};
  counter expired{all, "curfew_sessions_expired_total", "Sessions ended by a timer.",
                  "reason", {"max_lifetime", "idle_timeout", "keepalive_timeout", "deadline"}};
  counter reconnects{all, "curfew_reconnects_total", "Sessions continued on a new connection."};
  counter restored{all, "curfew_sessions_restored_total", "Session actors restored after dying."};
  counter woken{all, "curfew_sessions_woken_total", "Times that a session was woken."};
};

struct supervisor_metrics {
  metrics_registry& all;
  counter created{all, "curfew_sessions_created_total", "Sessions created."};
  histogram sweep_time{all, "curfew_sweep_duration_seconds",
                       "Time from a sweep's start until all that was due has ended durably."};
};

struct wal_metrics {
  metrics_registry& all;
  histogram batch_records{all, "curfew_wal_batch_records", "Records per sync.",
                          {0, 1, 4, 16, 64, 256, 1024, 4096}};
  histogram sync_time{all, "curfew_wal_sync_seconds", "Time to write and sync one batch."};
  gauge last_index{all, "curfew_log_index", "The last batch that this node has."};
};

struct checkpoint_metrics {
  metrics_registry& all;
  histogram write_time{all, "curfew_checkpoint_duration_seconds", "Time to write one checkpoint."};
  counter entries_deleted{all, "curfew_expiry_entries_deleted_total",
                          "Entries deleted from the expiry index.", "by", each_cause};
  gauge backlog{all, "curfew_expiry_backlog", "Index entries in buckets that are past.", "type"};
};

struct maintenance_metrics {
  metrics_registry& all;
  counter runs{all, "curfew_maintenance_runs_total", "Runs that found work, by what stopped them.",
               "stop", {"finished", "max_ops", "max_runtime", "activity"}};
  histogram run_time{all, "curfew_maintenance_duration_seconds", "Time that one run took.",
                     {0.1, 1, 5, 15, 30, 60}};
};

struct cleanup_metrics {
  metrics_registry& all;
  counter attempts{all, "curfew_cleanup_attempts_total", "Finished attempts to remove a resource.",
                   "kind,outcome", {}};
  histogram attempt_time{all, "curfew_cleanup_duration_seconds", "Time that one attempt took.",
                         {0.01, 0.05, 0.25, 1, 5, 15, 60}};
  gauge pending{all, "curfew_cleanups_owed", "Resources still to be removed, by kind.", "kind"};
};

struct webhook_metrics {
  metrics_registry& all;
  counter delivered{all, "curfew_webhook_events_total", "Events that a receiver has taken.",
                    "webhook", {}};
  counter failures{all, "curfew_webhook_failures_total", "Deliveries that have failed.",
                   "webhook", {}};
  counter gaps{all, "curfew_webhook_gaps_total",
               "Times that events passed their retention before a receiver took them.",
               "webhook", {}};
  gauge lag{all, "curfew_webhook_lag_events", "How far a receiver is behind the feed.", "webhook"};
};

struct fleet_metrics {
  metrics_registry& all;
  gauge up{all, "curfew_engine_up", "1 if the engine answers promptly.", "engine"};
  gauge drained{all, "curfew_engine_drained", "1 if the engine is drained.", "engine"};
  gauge containers{all, "curfew_engine_containers",
                   "Containers that are running, suspended, warm or leaving.", "engine,state"};
  gauge used{all, "curfew_engine_used", "What they take in cpus, memory_bytes and sandboxes.",
             "engine,resource"};
  gauge budget{all, "curfew_engine_budget", "The engine's budget, where it has one.",
               "engine,resource"};
};

struct catalog_metrics {
  metrics_registry& all;
  gauge items{all, "curfew_items", "Items that queries can find."};
  gauge backlog{all, "curfew_index_backlog", "Items that an index has yet to take in.", "index"};
};

struct query_metrics {
  metrics_registry& all;
  counter queries{all, "curfew_queries_total", "Queries run, by their level.", "level", each_level};
  histogram run_time{all, "curfew_query_duration_seconds",
                     "Time to run one query, without its wait."};
};

/// Set when somebody asks for the metrics.
struct status_metrics {
  metrics_registry& all;
  gauge sessions{all, "curfew_sessions", "Pending, connected and disconnected sessions.", "state"};
  gauge awake{all, "curfew_sessions_awake", "Sessions that are not parked."};
  gauge token_buckets{all, "curfew_token_buckets", "Live sessions with a rate limit."};
  gauge wal_depth{all, "curfew_wal_depth", "Writes waiting for the log."};
  gauge in_flight{all, "curfew_queries_in_flight", "Queries running or queued."};
  gauge level{all, "curfew_degradation_level", "From 0 for full to 3 for no_diversity."};
  gauge leader{all, "curfew_leader", "1 if this node serves, and 0 on a standby."};
  counter store_reads{all, "curfew_store_reads_total", "LMDB gets and cursor steps."};
  counter store_writes{all, "curfew_store_writes_total", "LMDB puts and deletes."};
};

struct tenant_metrics {
  metrics_registry& all;
  gauge used{all, "curfew_tenant_used", "What a tenant takes now.", "resource,tenant"};
  gauge quota{all, "curfew_tenant_quota", "A tenant's quota, where it has one.", "resource,tenant"};
  counter refusals{all, "curfew_tenant_refusals_total",
                   "Requests refused with 429. With one tenant, only for a quota.",
                   "code,tenant", {}};
};

struct store_metrics {
  metrics_registry& all;
  gauge damaged{all, "curfew_store_damaged", "1 if damage has been found in this node's store."};
  counter verified{all, "curfew_store_verifications_total", "Readings of the whole checkpoint."};
};

struct cluster_metrics {
  metrics_registry& all;
  gauge can_lead{all, "curfew_can_lead", "1 if this node serves, or is a standby that could."};
  gauge lag_batches{all, "curfew_standby_lag_batches", "Batches of the log that this node lacks."};
  gauge lag{all, "curfew_standby_lag_seconds", "How long ago the log had no more than this node."};
  gauge standbys{all, "curfew_standbys", "Other nodes, ready or unready, as the leader sees them.",
                 "state"};
};

struct metrics {
  metrics_registry all;
  status_metrics status{all};
  tenant_metrics tenants{all};
  store_metrics store{all};
  cluster_metrics cluster{all};
  session_metrics sessions{all};
  supervisor_metrics supervisor{all};
  wal_metrics wal{all};
  checkpoint_metrics checkpoint{all};
  maintenance_metrics maintenance{all};
  cleanup_metrics cleanup{all};
  webhook_metrics webhooks{all};
  fleet_metrics fleet{all};
  catalog_metrics catalog{all};
  query_metrics queries{all};
  counter refusals{all, "curfew_refusals_total", "Requests refused, by error code.",
                   "code", each_of(errors::all, &error_kind::code)};
  counter leases_cleared{all, "curfew_leases_cleared_total",
                         "Expired leases cleared by use, checkpoint or maintenance.",
                         "by", each_cause};
  counter decisions_deleted{all, "curfew_decisions_deleted_total", "Expired decisions deleted.",
                            "by", each_cause};
  counter level_changes{all, "curfew_degradation_changes_total", "Changes of level announced.",
                        "to", each_level};
  gauge longest_handler{all, "curfew_handler_longest_seconds",
                        "The longest recent run of each handler of the archive and the supervisor.",
                        "handler"};
  gauge unknown_containers{all, "curfew_unknown_containers",
                           "Containers with this store's label and no session."};
};

// clang-format on

} // namespace curfew
