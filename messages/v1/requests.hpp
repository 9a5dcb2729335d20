// What callers ask. A field is required unless it is an optional or a container.
// Ids have no limits: a malformed one is one that is not found.

#pragma once

#include "events.hpp"

namespace curfew::v1 {

struct create_session {
  static constexpr std::string_view name = "create_session";
  using reply = created_session;
  std::string agent_id;
  std::optional<std::string> policy;
  std::optional<std::string> user_id;
  string_map capabilities;
  string_map metadata;
  std::optional<std::string> nonce;
  std::vector<resource> resources;
  std::optional<milliseconds> max_lifetime_ms;
  std::optional<milliseconds> idle_timeout_ms;
  /// A deadline that `set_deadline` can move.
  std::optional<milliseconds> ttl_ms;
  std::optional<milliseconds> keepalive_timeout_ms;
  /// For every command in its sandbox.
  string_map env;
  /// Every port of its sandbox has a preview, whose only secret is the session's id.
  std::optional<bool> public_ports;
  std::optional<std::string> tenant;
  /// For room on an engine, or for quota.
  std::optional<milliseconds> wait_ms;
  /// Its sandbox is made from this snapshot, by id or name, or else from this image.
  std::optional<std::string> snapshot;
  std::optional<std::string> image;
  std::optional<egress_rules> egress;
  /// Each of these variables gets a placeholder for the secret of that name.
  string_map secrets;
  std::vector<header_rule> egress_headers;
  /// "end", or else its sandbox is paused then: "suspend", or "stop" to drop its processes too.
  std::optional<std::string> on_deadline;
  /// Unless it is false, any call wakes a sandbox that is paused.
  std::optional<bool> auto_resume;
  /// The Host that its servers get from previews. "{port}" in it stands for the port.
  std::optional<std::string> preview_host;
  /// Its code interpreter runs as root, if root has its usual rights there.
  std::optional<bool> code_as_root;

  void limits(auto&& field) const {
    field(agent_id, must_be::name{});
    field(policy, must_be::configured::policy);
    field(user_id, must_be::name{});
    field(capabilities, must_be::small_map{});
    field(metadata, must_be::small_map{});
    field(nonce, must_be::name{});
    field(resources, must_be::resource_list{});
    field(max_lifetime_ms, must_be::time_span{});
    field(idle_timeout_ms, must_be::time_span{});
    field(ttl_ms, must_be::time_span{});
    field(keepalive_timeout_ms, must_be::time_span{});
    field(env, must_be::environment{});
    field(tenant, must_be::configured::tenant);
    field(wait_ms, must_be::wait{});
    field(snapshot, must_be::name{});
    field(image, must_be::name{});
    field(egress, must_be::valid{});
    field(secrets, must_be::secret_variables{});
    field(egress_headers, must_be::header_rules{});
    field(on_deadline, must_be::one_of{{"end", "suspend", "stop"}});
    field(preview_host, must_be::host_header{});
  }
};
BOOST_DESCRIBE_STRUCT(create_session, (),
                      (agent_id, policy, user_id, capabilities, metadata, nonce, resources,
                       max_lifetime_ms, idle_timeout_ms, ttl_ms, keepalive_timeout_ms, env,
                       public_ports, tenant, wait_ms, snapshot, image, egress, secrets,
                       egress_headers, on_deadline, auto_resume, preview_host, code_as_root))

struct get_session {
  static constexpr std::string_view name = "get_session";
  using reply = session;
  std::string session_id;
};
BOOST_DESCRIBE_STRUCT(get_session, (), (session_id))

struct list_sessions {
  static constexpr std::string_view name = "list_sessions";
  using reply = session_page;
  std::optional<std::string> agent_id;
  std::optional<std::string> user_id;
  std::optional<std::string> state;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;
  /// A session must have all of these.
  string_map metadata;
  std::optional<std::string> id_prefix;
  std::optional<std::string> tenant;
  /// "created", or "ended" for those that have ended, the latest to end first.
  std::optional<std::string> order;

  void limits(auto&& field) const {
    field(agent_id, must_be::name{});
    field(user_id, must_be::name{});
    field(metadata, must_be::small_map{});
    field(id_prefix, must_be::id_prefix{});
    field(state, must_be::one_of{{"pending", "active", "ended"}});
    field(order, must_be::one_of{{"created", "ended"}});
    field(limit, must_be::page_size{});
    field(cursor, must_be::cursor{});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(list_sessions, (),
                      (agent_id, user_id, state, limit, cursor, metadata, id_prefix, tenant, order))

struct close_session {
  static constexpr std::string_view name = "close_session";
  using reply = summary;
  std::string session_id;
  std::optional<std::string> note;

  void limits(auto&& field) const { field(note, must_be::text{}); }
};
BOOST_DESCRIBE_STRUCT(close_session, (), (session_id, note))

struct touch {
  static constexpr std::string_view name = "touch";
  using reply = expiry;
  std::string session_id;
};
BOOST_DESCRIBE_STRUCT(touch, (), (session_id))

struct keepalive {
  static constexpr std::string_view name = "keepalive";
  using reply = expiry;
  std::string session_id;
};
BOOST_DESCRIBE_STRUCT(keepalive, (), (session_id))

struct signal {
  std::string type;
  std::string item;
  std::optional<double> weight;
  std::optional<std::string> annotation;
  std::optional<std::string> nonce;

  void limits(auto&& field) const {
    field(type, must_be::configured::signal_type);
    field(item, must_be::name{max_item_id});
    field(weight, must_be::weight{});
    field(annotation, must_be::text{});
    field(nonce, must_be::name{});
  }
};
BOOST_DESCRIBE_STRUCT(signal, (), (type, item, weight, annotation, nonce))

struct write_signals {
  static constexpr std::string_view name = "write_signals";
  using reply = signal_total;
  std::string session_id;
  std::vector<signal> signals;

  void limits(auto&& field) const { field(signals, must_be::batch{1000}); }
};
BOOST_DESCRIBE_STRUCT(write_signals, (), (session_id, signals))

struct list_signals {
  static constexpr std::string_view name = "list_signals";
  using reply = signal_page;
  std::string session_id;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(limit, must_be::page_size{});
    field(cursor, must_be::cursor{});
  }
};
BOOST_DESCRIBE_STRUCT(list_signals, (), (session_id, limit, cursor))

struct start_operation {
  static constexpr std::string_view name = "start_operation";
  using reply = operation;
  std::string session_id;
  std::optional<std::string> kind;
  std::optional<milliseconds> timeout_ms;

  void limits(auto&& field) const {
    field(kind, must_be::name{});
    field(timeout_ms, must_be::time_span{});
  }
};
BOOST_DESCRIBE_STRUCT(start_operation, (), (session_id, kind, timeout_ms))

struct end_operation {
  static constexpr std::string_view name = "end_operation";
  using reply = done;
  std::string session_id;
  std::string operation_id;
};
BOOST_DESCRIBE_STRUCT(end_operation, (), (session_id, operation_id))

struct continue_session {
  static constexpr std::string_view name = "continue_session";
  using reply = continued_session;
  std::string session_id;
  std::optional<std::string> nonce;

  void limits(auto&& field) const { field(nonce, must_be::name{}); }
};
BOOST_DESCRIBE_STRUCT(continue_session, (), (session_id, nonce))

struct attach_resource {
  static constexpr std::string_view name = "attach_resource";
  using reply = resource;
  std::string session_id;
  std::string kind;
  std::string id;

  void limits(auto&& field) const {
    field(kind, must_be::configured::resource_kind);
    field(id, must_be::resource_id{kind});
  }
};
BOOST_DESCRIBE_STRUCT(attach_resource, (), (session_id, kind, id))

struct detach_resource {
  static constexpr std::string_view name = "detach_resource";
  using reply = done;
  std::string session_id;
  std::string kind;
  std::string id;
};
BOOST_DESCRIBE_STRUCT(detach_resource, (), (session_id, kind, id))

struct list_cleanups {
  static constexpr std::string_view name = "list_cleanups";
  using reply = cleanup_page;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(limit, must_be::page_size{});
    field(cursor, must_be::cursor{});
  }
};
BOOST_DESCRIBE_STRUCT(list_cleanups, (), (limit, cursor))

struct retry_cleanup {
  static constexpr std::string_view name = "retry_cleanup";
  using reply = cleanup;
  std::string kind;
  std::string id;
};
BOOST_DESCRIBE_STRUCT(retry_cleanup, (), (kind, id))

struct abandon_cleanup {
  static constexpr std::string_view name = "abandon_cleanup";
  using reply = cleanup;
  std::string kind;
  std::string id;
};
BOOST_DESCRIBE_STRUCT(abandon_cleanup, (), (kind, id))

struct list_events {
  static constexpr std::string_view name = "list_events";
  using reply = event_page;
  std::optional<std::uint64_t> after;
  std::optional<std::uint64_t> limit;
  std::optional<milliseconds> wait_ms;
  /// One type, or several with commas between them.
  std::optional<std::string> type;
  std::optional<std::string> session_id;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(limit, must_be::page_size{});
    field(wait_ms, must_be::wait{});
    field(type, must_be::event_types{});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(list_events, (), (after, limit, wait_ms, type, session_id, tenant))

struct get_status {
  static constexpr std::string_view name = "get_status";
  using reply = status;
  std::optional<std::string> tenant;

  void limits(auto&& field) const { field(tenant, must_be::configured::tenant); }
};
BOOST_DESCRIBE_STRUCT(get_status, (), (tenant))

/// Answered once the checkpoint holds every write that was acknowledged before.
struct write_checkpoint {
  static constexpr std::string_view name = "write_checkpoint";
  using reply = done;
};
BOOST_DESCRIBE_STRUCT(write_checkpoint, (), ())

// These two are between actors: the daemon sends pages of events to their sender.

struct subscribe_events {
  static constexpr std::string_view name = "subscribe_events";
  using reply = done;
  std::optional<std::uint64_t> after;
  /// These filter as those of `list_events` do.
  std::optional<std::string> type;
  std::optional<std::string> session_id;
  std::optional<std::string> tenant;
};
BOOST_DESCRIBE_STRUCT(subscribe_events, (), (after, type, session_id, tenant))

struct unsubscribe_events {
  static constexpr std::string_view name = "unsubscribe_events";
  using reply = done;
};
BOOST_DESCRIBE_STRUCT(unsubscribe_events, (), ())

} // namespace curfew::v1
