// The typed interface of each of the service's actors. The published one is `v1::service_actor`.

#pragma once

#include "messages/internal.hpp"

#include <caf/allowed_unsafe_message_type.hpp>
#include <caf/typed_actor.hpp>

namespace curfew {

/// CAF tries handlers in order, so the most frequent messages come first.
template <class... Messages>
using takes = caf::typed_actor<caf::reacts_to<Messages>...>;

template <class Question, class Answer>
using replies = typename caf::replies_to<Question>::template with<Answer>;

/// One session, while it is awake.
using session_actor =
    takes<msg::delivery<msg::session_call>, msg::session_found, msg::park, msg::log_caught_up,
          msg::check_deadlines, msg::delivery<msg::query_started>, msg::delivery<msg::job_finished>,
          msg::alarm_rang, msg::log_sandbox, msg::work_finished, msg::settle_interrupted,
          msg::restore, msg::jobs_under_way, msg::command_watched>;

/// Creates sessions, sweeps those that are due, parks those that are quiet, and restores those
/// whose actors die.
using supervisor_actor =
    takes<call_ptr, msg::creation_durable, msg::checked, msg::due_found, msg::schedule_begins,
          msg::log_caught_up, msg::alarm_rang, msg::parking_due, msg::sweep_interval_passed,
          msg::end_overdue_sessions, msg::admit_again, msg::room_found, msg::snapshot_found,
          msg::fork_decided, msg::quota_freed, msg::waiters_due, msg::session_actor_died,
          msg::start, msg::drain>;

/// Grants, renews and clears leases.
using leases_actor =
    takes<call_ptr, msg::renewals_due, msg::session_standing, msg::tied_lease_logged,
          msg::alarm_rang, msg::overdue_leases, msg::drain>;

/// Records the outcomes of transactions.
using decisions_actor = takes<call_ptr, msg::decision_looked_up>;

/// Makes, lists and revokes keys.
using keys_actor = takes<call_ptr, msg::alarm_rang, msg::start>;

/// Owns the log and commits to it in groups.
using wal_actor = takes<msg::commits, msg::write_batch, msg::retry_batch, msg::heartbeat,
                        msg::segments_checkpointed>;

/// Knows everything that is durable, and nothing that is not.
using archive_actor =
    takes<msg::durable_batch, msg::load_session, msg::pass_finished, call_ptr,
          msg::answer_from_stored_session, msg::personalize, msg::look_up_decision, msg::find_due,
          msg::watch_schedule, msg::when_none_due, msg::when_keeping_up, msg::updates_due,
          msg::checkpoint_delay_passed, msg::barrier, msg::start,
          msg::drain>::extend<replies<msg::find_session, msg::session_found>,
                              replies<msg::find_in_use, msg::in_use>,
                              replies<msg::find_by_nonce, msg::session_found>,
                              replies<msg::find_items, msg::items_found>,
                              replies<msg::find_command, msg::command_found>>;

/// Writes to LMDB, so that nobody else waits for its syncs.
using checkpoint_actor = takes<msg::measure_backlog, msg::discard_changes>::extend<
    replies<msg::store_changes, msg::changes_stored>,
    replies<msg::find_overdue, msg::overdue_found>, replies<msg::purge, msg::purged>>;

/// Holds the readers who wait for the event feed to grow.
using events_actor = takes<msg::wait_for_events, msg::events_appended, msg::readers_served,
                           msg::alarm_rang, msg::drain>;

/// Delivers the event feed to the webhooks.
using webhooks_actor = takes<msg::events_read, msg::events_delivered, msg::webhook_due, msg::start,
                             msg::settings_reloaded>;

/// Purges old records while nobody needs the daemon.
using maintenance_actor = takes<msg::maintenance_due, msg::pause_over, msg::level_changed>;

/// Removes what ended sessions owned.
using cleanup_actor =
    takes<msg::cleanups_scheduled, msg::attempt_finished, msg::attempt_logged, call_ptr,
          msg::alarm_rang, msg::start, msg::settings_reloaded, msg::drain, msg::grace_over>;

/// Owns the life cycle of every sandbox, the snapshots, and the engines' budgets.
using fleet_actor =
    takes<msg::run_job, msg::job_returned, msg::sandbox_logged, msg::await_sandbox,
          msg::action_finished, msg::alert_raised, msg::close_port, msg::find_room,
          msg::reservation_dropped, msg::removal_owed, msg::attempt_removal, msg::removal_settled,
          msg::engine_probed, msg::containers_listed, call_ptr, msg::alarm_rang, msg::start,
          msg::settings_reloaded, msg::drain, msg::abandon_sandboxes, msg::find_snapshot,
          msg::sandbox_held, msg::snapshot_logged, msg::snapshot_imported, msg::sandbox_reported>;

/// Takes item writes, and keeps what queries read up to date with the log.
using catalog_actor = takes<call_ptr, msg::durable_batch, msg::item_write_logged,
                            msg::text_index_advanced, msg::delete_if_known, msg::load_catalog>;

/// Each of these two brings one index up to date with the catalog.
using text_indexer_actor = takes<msg::index_next_portion, msg::catalog_changed, msg::alarm_rang,
                                 msg::level_changed, msg::text_index_damaged>;
using vector_indexer_actor = takes<msg::index_next_portion, msg::catalog_changed, msg::alarm_rang,
                                   msg::level_changed, msg::drain>;

/// One thread of the query pool.
using query_actor = takes<msg::run_next_query>;

namespace msg {
/// Tell this actor of each change of the degradation level.
struct subscribe_to_level {
  takes<level_changed> subscriber;
};
} // namespace msg

/// Broadcasts the degradation level, to actors and to clients.
using load_actor = takes<msg::threshold_crossed, msg::calm_period_over, call_ptr,
                         msg::subscribe_to_level, msg::settings_reloaded>;

} // namespace curfew

// CAF wants to be told which types it need not serialize.
template <class Message>
  requires requires(Message message) { is_internal(message); }
struct caf::allowed_unsafe_message_type<Message> : std::true_type {};

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(curfew::call_ptr)
