// What the daemon answers. `state`, `reason` and the like are strings because their sets may grow.

#pragma once

#include "egress_rules.hpp"
#include "limits.hpp"
#include "values.hpp"

#include <boost/describe/class.hpp>

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace curfew::v1 {

/// How a session ended. Written once and never changed.
struct summary {
  static constexpr std::string_view name = "summary";
  std::string id;
  std::string reason;
  bool auto_closed = false;
  instant ended_at;
  milliseconds duration_ms{};
  std::uint64_t signals_written = 0;
  std::uint64_t rejections = 0;
  std::optional<std::string> note;
  /// The id of the snapshot that keeps its files, under a policy with `keep_for`.
  std::optional<std::string> snapshot;
  /// Why its sandbox was dead at the end, if it was: as a code and as a sentence.
  std::optional<std::string> cause;
  std::optional<std::string> detail;
};
BOOST_DESCRIBE_STRUCT(summary, (),
                      (id, reason, auto_closed, ended_at, duration_ms, signals_written, rejections,
                       note, snapshot, cause, detail))

/// Something outside Curfew that a session owns.
struct resource {
  static constexpr std::string_view name = "resource";
  std::string kind;
  std::string id;

  auto operator<=>(const resource&) const = default;

  void limits(auto&& field) const {
    field(kind, must_be::configured::resource_kind);
    field(id, must_be::resource_id{kind});
  }
};
BOOST_DESCRIBE_STRUCT(resource, (), (kind, id))

/// The signals of one type in one session.
struct signal_tally {
  std::uint64_t count = 0;
  double score = 0;
};
BOOST_DESCRIBE_STRUCT(signal_tally, (), (count, score))

/// An open operation, which holds one of its session's concurrency slots.
struct operation {
  static constexpr std::string_view name = "operation";
  std::string id;
  std::optional<std::string> kind;
  std::optional<instant> expires_at;
};
BOOST_DESCRIBE_STRUCT(operation, (), (id, kind, expires_at))

struct sandbox {
  /// Its name in the container engine.
  std::string container;
  std::string image;
  /// "running", "suspended" or "removed".
  std::string state;
  /// The engine's name.
  std::string engine;
  /// What it was made with. A limit that is off is 0, and sizes are in bytes.
  double cpus = 0;
  std::uint64_t memory = 0;
  std::uint64_t disk = 0;
  std::string network;
  std::string suspend;
  /// The id of the snapshot that it was made from, unless it is a fork.
  std::optional<std::string> snapshot;
  /// What its engine knows the image by. It changes when another image gets that name.
  std::optional<std::string> image_id;
  /// The session's own rules, if its sandbox has a gateway.
  std::optional<egress_rules> egress;
  /// The secret that each of these variables stands for.
  string_map secrets;
  /// These four as its create had them.
  std::string on_deadline;
  bool auto_resume = false;
  bool public_ports = false;
  std::optional<std::string> preview_host;
};
BOOST_DESCRIBE_STRUCT(sandbox, (),
                      (container, image, state, engine, cpus, memory, disk, network, suspend,
                       snapshot, image_id, egress, secrets, on_deadline, auto_resume, public_ports,
                       preview_host))

struct session {
  static constexpr std::string_view name = "session";
  std::string id;
  std::string agent_id;
  std::optional<std::string> user_id;
  std::string policy;
  string_map capabilities;
  string_map metadata;
  std::string state;
  bool connected = false;
  instant created_at;
  instant last_activity_at;
  std::optional<instant> expires_at;
  std::uint64_t signals_written = 0;
  std::uint64_t rejections = 0;
  std::vector<resource> resources;
  std::map<std::string, signal_tally> signals;
  std::vector<operation> operations;
  std::optional<std::string> nonce;
  std::optional<v1::summary> summary;
  /// The deadline that nothing moves.
  std::optional<instant> lifetime_ends_at;
  std::optional<v1::sandbox> sandbox;
  /// The deadline that its owner moves.
  std::optional<instant> deadline_at;
  std::optional<std::string> tenant;
};
BOOST_DESCRIBE_STRUCT(session, (),
                      (id, agent_id, user_id, policy, capabilities, metadata, state, connected,
                       created_at, last_activity_at, expires_at, signals_written, rejections,
                       resources, signals, operations, nonce, summary, lifetime_ends_at, sandbox,
                       deadline_at, tenant))

struct created_session {
  static constexpr std::string_view name = "created_session";
  v1::session session;
  /// An earlier request with the same agent and nonce made this session.
  bool repeated = false;
};
BOOST_DESCRIBE_STRUCT(created_session, (), (session, repeated))

struct continued_session {
  static constexpr std::string_view name = "continued_session";
  v1::session session;
  /// The request's.
  std::optional<std::string> nonce;
};
BOOST_DESCRIBE_STRUCT(continued_session, (), (session, nonce))

struct session_page {
  static constexpr std::string_view name = "session_page";
  std::vector<session> sessions;
  std::optional<std::string> next_cursor;
  /// The ids of sessions that are left out because their rows are damaged.
  std::vector<std::string> damaged;
};
BOOST_DESCRIBE_STRUCT(session_page, (), (sessions, next_cursor, damaged))

/// The session's earliest deadline, if it has one.
struct expiry {
  static constexpr std::string_view name = "expiry";
  std::optional<instant> expires_at;
};
BOOST_DESCRIBE_STRUCT(expiry, (), (expires_at))

struct signal_total {
  static constexpr std::string_view name = "signal_total";
  std::uint64_t signals_written = 0;
};
BOOST_DESCRIBE_STRUCT(signal_total, (), (signals_written))

struct written_signal {
  std::string type;
  std::string item;
  double weight = 0;
  std::optional<std::string> annotation;
  instant at;
};
BOOST_DESCRIBE_STRUCT(written_signal, (), (type, item, weight, annotation, at))

struct signal_page {
  static constexpr std::string_view name = "signal_page";
  std::vector<written_signal> signals;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(signal_page, (), (signals, next_cursor))

/// The duty to remove a resource whose session has ended.
struct cleanup {
  static constexpr std::string_view name = "cleanup";
  std::string session_id;
  std::string kind;
  std::string id;
  /// Those that have failed.
  std::uint64_t attempts = 0;
  std::optional<std::string> last_error;
  std::optional<instant> next_attempt_at;
};
BOOST_DESCRIBE_STRUCT(cleanup, (), (session_id, kind, id, attempts, last_error, next_attempt_at))

struct cleanup_page {
  static constexpr std::string_view name = "cleanup_page";
  std::vector<cleanup> cleanups;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(cleanup_page, (), (cleanups, next_cursor))

/// Success with nothing to add.
struct done {
  static constexpr std::string_view name = "done";
};
BOOST_DESCRIBE_STRUCT(done, (), ())

struct session_counts {
  std::uint64_t pending = 0;
  std::uint64_t connected = 0;
  std::uint64_t disconnected = 0;
};
BOOST_DESCRIBE_STRUCT(session_counts, (), (pending, connected, disconnected))

struct standby_status {
  /// Why it could not lead: "behind", "diverged", "store_damaged" or "storage_full".
  std::optional<std::string> unfit;
  /// Of the log, those that it lacks.
  std::uint64_t lag_batches = 0;
  /// It has all that the log had this long ago.
  milliseconds lag_ms{};
};
BOOST_DESCRIBE_STRUCT(standby_status, (), (unfit, lag_batches, lag_ms))

/// Whose token a request has shown.
struct identity {
  std::string role;
  std::optional<std::string> tenant;
  std::optional<std::string> agent_id;
  std::optional<std::string> key_id;
  std::optional<std::string> key_name;
};
BOOST_DESCRIBE_STRUCT(identity, (), (role, tenant, agent_id, key_id, key_name))

struct status {
  static constexpr std::string_view name = "status";
  std::string version;
  std::string role;
  std::optional<std::string> leader;
  session_counts sessions;
  std::uint64_t wal_depth = 0;
  std::uint64_t queries_in_flight = 0;
  std::string degradation_level;
  /// On the clock that deadlines go by. A standby has none.
  std::optional<instant> time;
  /// Made durable since this node began to serve, counted as in `wal_depth`.
  std::uint64_t writes = 0;
  std::optional<standby_status> standby;
  /// Unless the request has shown no token.
  std::optional<identity> caller;
};
BOOST_DESCRIBE_STRUCT(status, (),
                      (version, role, leader, sessions, wal_depth, queries_in_flight,
                       degradation_level, time, writes, standby, caller))

/// Why a request was refused, in the fields of RFC 9457. Programs decide by `code`.
struct problem {
  static constexpr std::string_view name = "problem";
  std::string type;
  std::string title;
  std::uint64_t status = 0;
  std::string code;
  std::string detail;
  std::optional<std::string> field;
  std::optional<milliseconds> retry_after_ms;
  std::optional<std::string> reason;
  std::optional<milliseconds> elapsed_ms;
  std::optional<milliseconds> limit_ms;
  std::optional<v1::summary> summary;
  std::optional<std::string> agent_id;
  std::optional<double> limit;
  std::optional<std::string> owner;
  /// A decision's; or "unknown" if the request may have taken effect all the same.
  std::optional<std::string> outcome;
  /// The leader's URL, and its CAF port as HOST:PORT.
  std::optional<std::string> leader;
  std::optional<std::string> leader_caf;
  /// The request's.
  std::optional<std::string> nonce;
  /// How much of its input a process had read when it stopped reading.
  std::optional<std::uint64_t> bytes_taken;
  /// The name of the tenant's quota that is used up.
  std::optional<std::string> quota;
  /// Why a command's outcome is unknown.
  std::optional<std::string> cause;
};
BOOST_DESCRIBE_STRUCT(problem, (),
                      (type, title, status, code, detail, field, retry_after_ms, reason, elapsed_ms,
                       limit_ms, summary, agent_id, limit, owner, outcome, leader, leader_caf,
                       nonce, bytes_taken, quota, cause))

} // namespace curfew::v1
