// What the log holds. A record carries all that it needs, so replay never reads the configuration.

#pragma once

#include "messages/access.hpp"
#include "messages/coordination.hpp"
#include "messages/lineage.hpp"
#include "messages/pending_cleanup.hpp"
#include "messages/secret.hpp"
#include "messages/v1/items.hpp"

#include <boost/mp11/algorithm.hpp>

#include <variant>

namespace curfew {

struct session_created {
  session_terms terms;
  std::vector<v1::resource> resources;
  std::optional<duration> ttl;
};

struct deadline_moved {
  moment at;
  duration ttl{};
  bool is_held = false;
};

/// Touches, keepalives and rejections. Its values are absolute, so a later one replaces an earlier.
struct session_refreshed {
  moment last_activity;
  service_time last_keepalive;
  std::uint64_t rejections = 0;
};

struct logged_signal {
  std::string type;
  std::string item;
  double weight = 0;
  std::optional<std::string> annotation;
  std::optional<std::uint64_t> nonce;
  signal_type kind;
};

struct signals_written {
  moment at;
  std::vector<logged_signal> signals;
  std::optional<bucket_level> bucket;
};

struct operation_started {
  moment at;
  open_operation operation;
};

struct operation_ended {
  moment at;
  operation_id operation;
};

/// A call to the sandbox that has failed. That is not activity.
struct operation_dropped {
  operation_id operation;
};

struct sandbox_started {
  moment at;
  std::optional<std::string> container_id;
  std::optional<std::uint64_t> boot;
  std::optional<std::string> image_id;
};

/// Its engine has failed to create it, so it goes to another.
struct sandbox_moved {
  /// As in `sandbox_terms`.
  std::string engine;
  sandbox_site site;
};

/// The numbers are stored.
enum class sandbox_step : std::uint8_t {
  suspending = 1,
  suspended = 2,
  resumed = 3,
  /// A call has come while it was suspending, or the engine has failed.
  kept_awake = 4,
  booted = 5,
  /// Booted, when it should have had processes.
  restarted = 6,
  /// Its container was found stopped, when it should have had processes.
  died = 7,
};

struct sandbox_changed {
  sandbox_step step = sandbox_step::suspending;
  service_time at;
  std::uint64_t boot = 0;
  std::optional<death_cause> cause;
  /// With `suspending`.
  std::optional<suspension> asked;
};

/// Comes before the command is sent to its sandbox.
struct command_started {
  open_command command;
  /// Its words, as the keyring has sealed them.
  std::string sealed;
  std::optional<bool> is_truncated;
  /// It is the code interpreter's, and its words are a language or a context, and the code.
  std::optional<bool> is_cell;
};

struct command_ended {
  operation_id id;
  std::optional<std::uint64_t> exit_code;
  std::optional<death_cause> cause;
  /// As its guest has these three.
  std::optional<v1::milliseconds> took;
  std::optional<std::string> user;
  std::optional<std::string> process_id;
};

/// An entry that no other record implies. One without an actor is of the session's agent.
struct history_noted {
  session_id session;
  v1::history_entry entry;
};

struct sandbox_observed {
  session_id session;
  sandbox_report report;
};

/// Its receiver has the events up to this one.
struct webhook_advanced {
  std::string name;
  std::uint64_t position = 0;
};

/// Replaces an `env` that version 2 stored in the clear.
struct env_sealed {
  std::string sealed;
};

/// Comes before a warm container is created. The creation of a session with its id takes it over.
struct warm_planned {
  pending_cleanup owed;
};

/// Schedules its removal, unless a session has taken it over.
struct warm_retired {
  session_id session;
};

struct engine_drained {
  std::string engine;
  bool is_drained = false;
};

struct port_opened {
  moment at;
  exposed_port exposed;
};

struct port_closed {
  std::uint64_t port = 0;
};

struct resource_attached {
  moment at;
  v1::resource resource;
};

struct resource_detached {
  v1::resource resource;
};

struct session_warned {
  deadlines warned;
  end_reason reason = end_reason::max_lifetime;
  wall_time expires_at;
};

/// Also releases the session's leases, schedules the removal of its resources and its container,
/// and moves its user's preference.
struct session_ended {
  ending end;
};

/// The numbers are stored.
enum class cleanup_step : std::uint8_t {
  failed = 1,
  succeeded = 2,
  abandoned = 3,
  rescheduled = 4
};

/// It holds the whole pending clean-up, which can outlast the memory of its session.
struct cleanup_updated {
  cleanup_step step = cleanup_step::failed;
  pending_cleanup owed;
};

/// A container that has outlived its session. Schedules its removal, unless that is pending.
struct orphan_found {
  pending_cleanup owed;
};

/// Another history of this store may have issued fencing tokens and events up to this number.
struct counters_raised {
  std::uint64_t floor = 0;
  /// Nothing is known of such a history, so the events stay.
  std::optional<bool> tokens_only;
};

struct store_identified {
  store_id identity;
};

/// The numbers are stored.
enum class lease_step : std::uint8_t {
  granted = 1,
  renewed = 2,
  released = 3,
  expired = 4,
  broken = 5
};

/// A grant or renewal has no effect if the lease's session has ended earlier in the log.
struct lease_updated {
  lease_step step = lease_step::granted;
  lease held;
  cleared_by cause = cleared_by::use;
};

/// Has no effect if the transaction has a decision, so the log's order picks the first.
struct decision_made {
  decision made;
};

/// Has no effect unless the decision still has this version.
struct decision_cleared {
  std::string txn_id;
  log_index version = 0;
  cleared_by cause = cleared_by::use;
};

struct key_created {
  boxed<token> made;
};

/// Also for one that has expired.
struct key_revoked {
  key_id id;
};

struct snapshot_updated {
  boxed<snapshot_record> snapshot;
};

/// Forgets the snapshot that the clean-up names, and schedules that.
struct snapshot_retired {
  pending_cleanup owed;
};

struct egress_narrowed {
  v1::egress_rules rules;
  std::optional<egress::sealed_headers> headers;
};

struct secret_updated {
  std::string key;
  /// Nothing for one that is deleted.
  boxed<secret_record> secret;
};

struct items_written {
  std::vector<v1::item> items;
};

/// Its signals go with it.
struct item_deleted {
  std::string id;
};

struct recorded_signal {
  std::string type;
  std::string item;
  double weight = 0;
  std::optional<std::string> user_id;
  /// When it happened, which may be long before it was logged.
  wall_time at;
  signal_type kind;
  /// The user's.
  tenant_id tenant;
};

struct signals_recorded {
  std::vector<recorded_signal> signals;
};

/// The changes to what queries rank.
template <class T>
concept about_items = std::same_as<T, items_written> || std::same_as<T, item_deleted> ||
                      std::same_as<T, signals_recorded>;

using session_change =
    std::variant<session_created, session_refreshed, signals_written, operation_started,
                 operation_ended, operation_dropped, resource_attached, resource_detached,
                 session_warned, session_ended, deadline_moved, sandbox_started, sandbox_changed,
                 sandbox_moved, port_opened, port_closed, env_sealed, egress_narrowed,
                 command_started, command_ended>;

using other_change =
    std::variant<cleanup_updated, orphan_found, lease_updated, decision_made, decision_cleared,
                 items_written, item_deleted, signals_recorded, store_identified, counters_raised,
                 warm_planned, warm_retired, engine_drained, key_created, key_revoked,
                 snapshot_updated, snapshot_retired, secret_updated, history_noted,
                 sandbox_observed, webhook_advanced>;

using state_change = boost::mp11::mp_append<session_change, other_change>;

template <class T>
concept outside_session = boost::mp11::mp_contains<other_change, T>::value;

struct record {
  /// Zero for a change outside a session.
  session_id session;
  state_change change;
  /// The session as it was before, if it has just been woken from the checkpoint. It changes no
  /// result, and spares a replay a search of the checkpoint for each such session.
  boxed<session_state> before;
  /// The caller who has caused it, if it may go into a sandbox's history.
  boxed<principal> actor;
};

/// The records of one sync. One without records only notes the time.
struct batch {
  log_index index = 0;
  /// No record in the batch is later than this.
  moment at;
  std::vector<record> records;
  /// Like the index, it comes from the log and is not among the bytes.
  std::optional<curfew::lineage> lineage;
};

} // namespace curfew
