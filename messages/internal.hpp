// The messages that the daemon's actors send each other. Each has one meaning, whoever gets it, and
// none leaves the process. `actors.hpp` says who takes which.

#pragma once

#include "messages/check_tally.hpp"
#include "messages/commit.hpp"
#include "messages/expiry.hpp"
#include "messages/fleet.hpp"
#include "messages/sandbox_job.hpp"
#include "messages/schedule.hpp"

namespace curfew {

class call;
/// A request together with the way back to its caller.
using call_ptr = std::shared_ptr<call>;

using job_ptr = std::shared_ptr<sandbox_job>;

template <class Content>
class envelope;

namespace store {
struct changes;
struct latest_signals;
} // namespace store

/// The session that a create makes copies of.
struct fork_source {
  session_terms terms;
  std::uint64_t count = 1;
  bool takes_memory = false;
};

/// A create, from its arrival until it is logged or refused.
struct create_attempt {
  call_ptr call;
  /// Rises with each create, and so gives it its place in every queue.
  std::uint64_t arrival = 0;
  /// The host's uptime at the end of its wait.
  duration gives_up{};
  /// Its part of the limit on creates that wait.
  std::shared_ptr<allotment> place;
  /// The overdue sessions have ended since it came.
  bool swept = false;
  std::shared_ptr<const fork_source> fork;
  /// What its sandboxes are made from, once that has been found or taken.
  snapshot_pin snapshot;

  [[nodiscard]] std::uint64_t count() const { return fork ? fork->count : 1; }
};

/// What a live session counts against, or the forks of one request together.
struct session_footprint {
  tenant_id tenant;
  std::string agent_id;
  std::string policy;
  std::optional<sandbox_share> sandbox;

  [[nodiscard]] std::uint64_t count() const { return sandbox ? sandbox->slots : 1; }

  static session_footprint of(const session_terms& terms) {
    return {terms.tenant, terms.agent_id, terms.policy,
            terms.sandbox ? std::optional{terms.sandbox->site.share} : std::nullopt};
  }
};

/// What `max_sessions_per_agent` limits.
struct agent_quota {
  tenant_id tenant;
  std::string agent_id;
  std::string policy;

  auto operator<=>(const agent_quota&) const = default;
};

struct delivery_result {
  /// So many events were taken.
  std::size_t delivered = 0;
  /// Why the next was not.
  std::optional<removal_failure> failure;
};

/// What the archive knows that bears on one query.
struct personalization {
  /// The user's. Empty if there is none.
  std::vector<float> preference;
  /// The user's, as `store::seen_items` keeps them, if the query leaves them out.
  std::string seen;
  /// The session's. Null if it has none.
  std::shared_ptr<const store::latest_signals> signals;
  /// The item named by `similar_to`.
  std::optional<v1::item> example;
};

} // namespace curfew

// clang-format off
namespace curfew::msg {

// The service's life, and timers.

/// Every actor exists, and clients may come.
struct start {};
struct settings_reloaded {};
/// The service is stopping: finish what is owed, and continue.
struct drain { continuation then; };
/// Continue once all earlier messages are handled.
struct barrier { continuation then; };
/// The receiver's own alarm. It counts if it is the latest one set.
struct alarm_rang { std::uint64_t number = 0; };

// Sessions.

/// Content for a session's actor, which is delivered again if that actor never opens it.
template <class Content>
struct delivery { std::shared_ptr<envelope<Content>> sealed; };
/// A request that names the session.
struct session_call { call_ptr call; };
/// A query names the session, which makes it activity. Continue unless the session has ended.
struct query_started { call_ptr call; continuation then; };
/// The call's job is over. `hold` is the job's.
struct job_finished { call_ptr call; std::optional<open_operation> hold; sandbox_result result; };
/// End the session if it is due or the daemon closes all, or else warn it if that is due. Then tell
/// the sweep, if the check belongs to one, and otherwise the leases actor.
struct check_deadlines { std::shared_ptr<check_tally> sweep; bool closing = false; };
/// The session's last actor has died.
struct restore {};
/// The session has been quiet. Leave as soon as all that it has decided is durable.
struct park {};
/// Settle what the last daemon left: these calls, or a plain `env`.
struct settle_interrupted {
  std::vector<open_operation> calls;
  std::optional<std::string> sealed_env;
};
/// Log this change to the sandbox, unless it is out of date. Answered with a `sandbox_logged`.
struct log_sandbox { state_change change; std::uint64_t number = 0; };
/// The holds of the jobs that the session's last actor has begun, and that are not over.
struct jobs_under_way { std::vector<open_operation> holds; };
/// A process or a snapshot that has kept the session awake is over.
struct work_finished { operation_id hold; };
/// The job that has watched a command is over.
struct command_watched { open_command command; sandbox_result result; };
/// The receiver's last commit is durable, so go on with what was held back meanwhile.
struct log_caught_up {};

struct creation_durable { session_id session; };
/// The checks of one page of a sweep are over.
struct checked { bool any_lost = false; };
struct session_actor_died { session_id session; };
/// Some sessions may have been quiet for long enough.
struct parking_due {};
struct sweep_interval_passed {};
/// Somebody waits for a session that may be overdue. Continue, if asked to, after a sweep.
struct end_overdue_sessions { continuation then; };
/// Continue once none of the owner's sessions that are overdue now is still live.
struct when_none_due { session_owner whose; continuation then; };
/// The create found no room, and may find some now.
struct admit_again { create_attempt create; reservation_ptr room; };
/// A session has ended while creates wait.
struct quota_freed { session_footprint freed; };
/// The alarm for the creates that wait.
struct waiters_due { std::uint64_t number = 0; };
/// Answered with a `due_found`.
struct find_due { moment cutoff; schedule_cursor after; std::size_t limit = 0; };
struct due_found { due_sessions page; };
/// Answered with a `schedule_begins`, and with another whenever that moves closer.
struct watch_schedule {};
/// No session is due before this.
struct schedule_begins { deadlines at; };

// Leases and decisions.

/// What decides whether a session may take or keep a lease. It comes on request, and before any
/// caller learns that the session has ended or that its deadline has moved closer.
struct session_standing {
  enum class kind : std::uint8_t { live, gone, unreadable };
  session_id session;
  kind state = kind::gone;
  tenant_id tenant;
  std::string agent_id;
  deadlines due;
};
/// The grant or renewal of a lease that is tied to a session is durable.
struct tied_lease_logged { call_ptr call; lease held; };
/// Leases as the checkpoint has them, in buckets that are past. Any may have been renewed since.
struct overdue_leases { std::vector<lease> leases; cleared_by cause = cleared_by::use; };
/// The lease's last commit is durable, so submit the renewals that were held back meanwhile.
struct renewals_due { lease_name name; };
/// `logged` once the request has had its own records written.
struct look_up_decision { call_ptr call; std::string txn_id; bool logged = false; };
struct decision_looked_up { look_up_decision asked; std::optional<decision> found; };

// The log and the checkpoint.

/// In the order of their submission.
struct commits { std::vector<commit> list; };
/// The requests that were in the mailbox are dispatched, so send what they have committed.
struct pass_finished {};
/// Write and sync the commits that came before this message.
struct write_batch {};
/// Offer the batch again to a log that could not take it.
struct retry_batch {};
/// Note the time in the log if no batch did lately.
struct heartbeat {};
struct durable_batch { std::shared_ptr<const curfew::batch> batch; std::size_t bytes = 0; };
struct checkpoint_delay_passed {};
/// Store these, and purge a share of what is overdue, in one transaction.
struct store_changes { std::shared_ptr<const store::changes> changes; };
struct changes_stored {};
/// They are stored, and whoever has time should free them.
struct discard_changes { std::shared_ptr<const store::changes> changes; };
/// Continue once the learning from shared signals is not far behind.
struct when_keeping_up { continuation then; };
/// Go on learning what users like.
struct updates_due {};
/// The checkpoint covers the log up to this index, which is so many bytes more than before.
struct segments_checkpointed { log_index up_to = 0; std::size_t bytes = 0; };

// Reads of what is durable.

/// The call's session is not live, or its actor is ahead of the log.
struct answer_from_stored_session { call_ptr call; };
struct find_session { session_id session; bool even_past_retention = false; };
struct find_by_nonce {
  tenant_id tenant;
  std::string agent_id;
  std::string nonce;
  auto operator<=>(const find_by_nonce&) const = default;
};
/// A fork's create has had this reply. `found` has those of its sessions that have been looked up.
struct fork_decided {
  call_ptr call;
  find_by_nonce first;
  v1::reply reply;
  std::vector<session_id> found;
};
struct session_found {
  std::optional<session_state> state;
  std::optional<v1::problem> damage;
  /// Its next record should carry this state.
  bool is_worth_logging = false;
};
/// For a session's new actor. Continue on the archive's thread.
struct load_session {
  session_id session;
  std::function<void(session_found)> then;
  /// A sweep has found it on the schedule.
  bool is_scheduled = false;
};
/// How much of an agent's quota under a policy is used, and whether any of the resources is owned.
struct find_in_use {
  std::optional<agent_quota> quota;
  std::vector<v1::resource> resources;
};
struct in_use {
  std::uint64_t sessions = 0;
  /// Of the latest session that could have been counted.
  std::uint64_t last_ordinal = 0;
  std::optional<v1::resource> owned;
  std::optional<v1::problem> damage;
};
struct find_command { session_id session; operation_id command; };
struct command_found { std::optional<known_command> command; std::optional<v1::problem> damage; };
struct find_items { std::vector<std::string> ids; };
/// Those that exist.
struct items_found { std::vector<v1::item> items; };
/// Look up what a query refers to. The query is refused if any of that is missing or has ended.
struct personalize {
  call_ptr call;
  std::optional<std::string> user_id;
  bool names_session = false;
  std::optional<std::string> similar_to;
  bool wants_seen = false;
  std::function<void(personalization)> then;
};
/// A `list_events` has found nothing new, and wants to wait.
struct wait_for_events { call_ptr call; };
/// The first event since they came that this tenant's readers may see follows `after`. Without a
/// tenant, it is for those who read every tenant's.
struct events_appended { std::optional<tenant_id> tenant; std::uint64_t after = 0; };
/// The archive has served the readers that were last sent to it.
struct readers_served {};

// Webhooks.

struct events_read { std::string webhook; v1::reply reply; };
struct events_delivered { std::string webhook; delivery_result result; };
struct webhook_due { std::string webhook; };

// Maintenance.

/// Start a run, if none is going and the clients have been quiet.
struct maintenance_due {};
struct pause_over {};
/// The entries after this one, of its type and from one bucket that is wholly past.
struct find_overdue { expiry_entry after; };
struct overdue_found { std::vector<expiry_entry> entries; };
/// Purge what the entry stands for.
struct purge { expiry_entry entry; };
struct purged {};
struct measure_backlog {};

// Clean-ups and containers.

/// They are durable.
struct cleanups_scheduled { std::vector<pending_cleanup> cleanups; };
/// Without a failure, the hook has succeeded.
struct attempt_finished {
  std::uint64_t cleanup = 0;
  cleanup_lane lane;
  std::optional<removal_failure> failure;
};
/// An attempt's result is durable, which frees its slot.
struct attempt_logged { cleanup_lane lane; };
struct grace_over {};
/// The fleet counts a container from when its removal is owed until that is settled.
struct removal_owed { pending_cleanup owed; };
struct attempt_removal { pending_cleanup owed; removal_completion done; };
struct removal_settled { session_id session; };

// The fleet.

/// Answered with a `room_found`. `own` takes the place of the policy's sandbox.
struct find_room { create_attempt create; std::string policy; std::optional<sandbox_policy> own; };
/// Answered with a `snapshot_found`. For a fork, its session has one taken.
struct find_snapshot { create_attempt create; };
struct snapshot_found { create_attempt create; or_problem<snapshot_pin> snapshot; };
/// A session's answer to the request for a snapshot: a hold, as an operation.
struct sandbox_held { create_attempt asking; v1::reply reply; };
/// The latest change to it is durable.
struct snapshot_logged { snapshot_id snapshot; snapshot_state state = snapshot_state::pending; };
struct room_found { create_attempt create; or_problem<reservation_ptr> room; };
struct reservation_dropped { session_id session; };
/// What is durable of a sandbox.
struct sandbox_logged {
  sandbox_record sandbox;
  sandbox_stage stage = sandbox_stage::creating;
  /// The number of a `log_sandbox`.
  std::uint64_t answers = 0;
  /// It comes from a new actor, and the last one may have missed what the fleet has sent.
  bool is_restored = false;
  /// With its end: as in `pending_cleanup`.
  std::optional<snapshot_record> keeps;
};
/// Call `done` once the sandbox is neither being created nor being suspended, with any failure.
/// A create that waits for room ends once it `is_unwanted`.
struct await_sandbox { session_id session; std::function<void(v1::reply)> done; std::function<bool()> is_unwanted; };
struct run_job { job_ptr job; };
/// End the connections that previews have to it.
struct close_port { session_id session; std::uint64_t port = 0; };
/// The service is stopping, so answer all that waits for an engine.
struct abandon_sandboxes {};
/// These come from the container engine.
struct job_returned { job_ptr job; sandbox_result result; };
struct action_finished { session_id session; observation seen; };
struct alert_raised { session_id session; sandbox_alert alert = sandbox_alert::in_doubt; };
struct sandbox_reported { session_id session; sandbox_report report; };
struct engine_probed { engine_settings access; or_problem<engine_description> answer; };
struct snapshot_imported { snapshot_id snapshot; v1::reply reply; };
struct containers_listed {
  std::string engine;
  or_problem<std::vector<labelled_container>> containers;
};

// Items and queries.

/// Fill the catalog from the checkpoint, and from what is newer. It comes before any batch.
struct load_catalog { std::shared_ptr<const store::changes> newer; };
/// Answer the write, once the text index is close enough behind it.
struct item_write_logged { call_ptr call; v1::reply reply; };
/// A delete has found no such item, and the catalog has since caught up with the archive.
struct delete_if_known { call_ptr call; };
/// There may be something to index.
struct catalog_changed {};
struct index_next_portion {};
struct text_index_advanced {};
struct text_index_damaged {};
struct run_next_query {};
/// The number of queries in flight has crossed a threshold.
struct threshold_crossed {};
/// A lower level has had its time to prove itself.
struct calm_period_over {};
struct level_changed { degradation level = degradation::full; };

/// Found by argument-dependent lookup, and so only for the types of this namespace.
void is_internal(const auto& message);

} // namespace curfew::msg
// clang-format on
