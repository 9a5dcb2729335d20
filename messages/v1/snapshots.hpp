// Copies of a sandbox, and the sessions that are forked from one. An `id` may also be a name.

#pragma once

#include "sandboxes.hpp"

namespace curfew::v1 {

struct snapshot {
  static constexpr std::string_view name = "snapshot";
  std::string id;
  std::optional<std::string> name_;
  std::string tenant;
  /// None for one that was imported.
  std::optional<std::string> session_id;
  std::string policy;
  std::string engine;
  /// All that it holds beyond its image, also what it shares with other snapshots.
  std::uint64_t bytes = 0;
  /// It has the running processes too.
  bool memory = false;
  instant created_at;
  std::optional<instant> expires_at;
  /// What a sandbox that is made from it gets, unless the policy says otherwise.
  std::string user;
  std::string cwd;
  string_map image_env;
  std::vector<std::string> start;
};
BOOST_DESCRIBE_STRUCT(snapshot, (),
                      (id, name_, tenant, session_id, policy, engine, bytes, memory, created_at,
                       expires_at, user, cwd, image_env, start))

struct snapshot_page {
  static constexpr std::string_view name = "snapshot_page";
  std::vector<snapshot> snapshots;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(snapshot_page, (), (snapshots, next_cursor))

struct create_snapshot {
  static constexpr std::string_view name = "create_snapshot";
  using reply = snapshot;
  std::string session_id;
  std::optional<std::string> name_;
  std::optional<bool> memory;
  std::optional<milliseconds> ttl_ms;
  std::optional<std::string> nonce;
  /// These four replace what the sandbox's image or snapshot says. `image_env` is added to it.
  std::optional<std::string> user;
  std::optional<std::string> cwd;
  string_map image_env;
  std::vector<std::string> start;

  void limits(auto&& field) const {
    field(name_, must_be::snapshot_name{});
    field(ttl_ms, must_be::time_span{});
    field(nonce, must_be::name{});
    field(user, must_be::user{});
    field(cwd, must_be::path{});
    field(image_env, must_be::environment{});
    field(start, must_be::command_or_none{});
  }
};
BOOST_DESCRIBE_STRUCT(create_snapshot, (),
                      (session_id, name_, memory, ttl_ms, nonce, user, cwd, image_env, start))

struct list_snapshots {
  static constexpr std::string_view name = "list_snapshots";
  using reply = snapshot_page;
  std::optional<std::string> session_id;
  /// Without a tag, it also finds those that have one.
  std::optional<std::string> name_;
  std::optional<std::string> tenant;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(name_, must_be::name{});
    field(tenant, must_be::name{max_tenant});
    field(limit, must_be::page_size{});
    field(cursor, must_be::cursor{});
  }
};
BOOST_DESCRIBE_STRUCT(list_snapshots, (), (session_id, name_, tenant, limit, cursor))

struct get_snapshot {
  static constexpr std::string_view name = "get_snapshot";
  using reply = snapshot;
  std::string id;
  std::optional<std::string> tenant;

  void limits(auto&& field) const { field(tenant, must_be::name{max_tenant}); }
};
BOOST_DESCRIBE_STRUCT(get_snapshot, (), (id, tenant))

struct delete_snapshot {
  static constexpr std::string_view name = "delete_snapshot";
  using reply = done;
  std::string id;
  std::optional<std::string> tenant;

  void limits(auto&& field) const { field(tenant, must_be::name{max_tenant}); }
};
BOOST_DESCRIBE_STRUCT(delete_snapshot, (), (id, tenant))

/// Its whole root file system, as a tar archive.
struct export_snapshot {
  static constexpr std::string_view name = "export_snapshot";
  using reply = archive_content;
  std::string id;
  std::optional<std::string> tenant;

  void limits(auto&& field) const { field(tenant, must_be::name{max_tenant}); }
};
BOOST_DESCRIBE_STRUCT(export_snapshot, (), (id, tenant))

/// `content` is a root file system, as a tar archive.
struct import_snapshot {
  static constexpr std::string_view name = "import_snapshot";
  using reply = snapshot;
  std::optional<std::string> name_;
  std::optional<std::string> policy;
  /// The first that the policy allows, unless given.
  std::optional<std::string> engine;
  std::optional<milliseconds> ttl_ms;
  std::optional<std::string> user;
  std::optional<std::string> cwd;
  string_map image_env;
  std::vector<std::string> start;
  std::optional<std::string> tenant;
  std::string content;

  void limits(auto&& field) const {
    field(name_, must_be::snapshot_name{});
    field(policy, must_be::configured::policy);
    field(engine, must_be::name{});
    field(ttl_ms, must_be::time_span{});
    field(user, must_be::user{});
    field(cwd, must_be::path{});
    field(image_env, must_be::environment{});
    field(start, must_be::command_or_none{});
    field(tenant, must_be::configured::tenant);
    field(content, must_be::file_content{});
  }
};
BOOST_DESCRIBE_STRUCT(import_snapshot, (),
                      (name_, policy, engine, ttl_ms, user, cwd, image_env, start, tenant, content))

struct forked_sessions {
  static constexpr std::string_view name = "forked_sessions";
  std::vector<session> sessions;
};
BOOST_DESCRIBE_STRUCT(forked_sessions, (), (sessions))

struct fork_session {
  static constexpr std::string_view name = "fork_session";
  using reply = forked_sessions;
  std::string session_id;
  std::optional<std::uint64_t> count;
  std::optional<bool> memory;
  std::optional<milliseconds> wait_ms;
  std::optional<std::string> nonce;
  /// Each fork's deadline.
  std::optional<milliseconds> ttl_ms;

  void limits(auto&& field) const {
    field(count, must_be::fork_count{});
    field(ttl_ms, must_be::time_span{});
    field(wait_ms, must_be::wait{});
    field(nonce, must_be::name{});
  }
};
BOOST_DESCRIBE_STRUCT(fork_session, (), (session_id, count, memory, wait_ms, nonce, ttl_ms))

} // namespace curfew::v1
