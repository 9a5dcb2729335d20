// Tenants, and the keys that let callers in.

#pragma once

#include "limits.hpp"
#include "replies.hpp"

namespace curfew::v1 {

struct tenant {
  std::string name;
  /// The configured policies that its keys may be given.
  std::vector<std::string> policies;
  /// What it takes now. The memory is in bytes.
  std::uint64_t sessions = 0;
  std::uint64_t sandboxes = 0;
  double cpus = 0;
  std::uint64_t memory = 0;
  /// Its creates that wait for room or for quota.
  std::uint64_t waiting = 0;
  std::optional<std::uint64_t> max_sessions;
  std::optional<std::uint64_t> max_sandboxes;
  std::optional<double> max_cpus;
  std::optional<std::uint64_t> max_memory;
  std::optional<std::uint64_t> snapshot_bytes;
  std::optional<std::uint64_t> max_snapshot_bytes;
};
BOOST_DESCRIBE_STRUCT(tenant, (),
                      (name, policies, sessions, sandboxes, cpus, memory, waiting, max_sessions,
                       max_sandboxes, max_cpus, max_memory, snapshot_bytes, max_snapshot_bytes))

struct tenant_page {
  static constexpr std::string_view name = "tenant_page";
  std::vector<tenant> tenants;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(tenant_page, (), (tenants, next_cursor))

struct list_tenants {
  static constexpr std::string_view name = "list_tenants";
  using reply = tenant_page;
  std::optional<std::string> tenant;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(tenant, must_be::configured::tenant);
    field(limit, must_be::page_size{});
    field(cursor, must_be::name{});
  }
};
BOOST_DESCRIBE_STRUCT(list_tenants, (), (tenant, limit, cursor))

struct key {
  static constexpr std::string_view name = "key";
  std::string id;
  /// Only in the reply to `create_key`.
  std::optional<std::string> token;
  std::optional<std::string> name_;
  std::string role;
  /// An admin's key has none.
  std::optional<std::string> tenant;
  std::optional<std::string> agent_id;
  /// Those that it may use now.
  std::vector<std::string> policies;
  std::vector<std::string> resource_kinds;
  instant created_at;
  std::optional<instant> expires_at;
  /// The id of the key that made it, if a key did.
  std::optional<std::string> created_by;
};
BOOST_DESCRIBE_STRUCT(key, (),
                      (id, token, name_, role, tenant, agent_id, policies, resource_kinds,
                       created_at, expires_at, created_by))

struct key_page {
  static constexpr std::string_view name = "key_page";
  std::vector<key> keys;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(key_page, (), (keys, next_cursor))

struct create_key {
  static constexpr std::string_view name = "create_key";
  using reply = key;
  std::optional<std::string> tenant;
  std::string role;
  std::optional<std::string> agent_id;
  /// Without any, it has its maker's list.
  std::vector<std::string> policies;
  std::vector<std::string> resource_kinds;
  std::optional<std::string> name_;
  std::optional<milliseconds> ttl_ms;

  void limits(auto&& field) const {
    field(tenant, must_be::configured::tenant);
    field(role, must_be::one_of{{"admin", "tenant", "agent"}});
    field(agent_id, must_be::name{});
    field(policies, must_be::names{64, must_be::name{}.most});
    field(resource_kinds, must_be::names{64, must_be::name{}.most});
    field(name_, must_be::name{});
    field(ttl_ms, must_be::time_span{});
  }
};
BOOST_DESCRIBE_STRUCT(create_key, (),
                      (tenant, role, agent_id, policies, resource_kinds, name_, ttl_ms))

struct list_keys {
  static constexpr std::string_view name = "list_keys";
  using reply = key_page;
  std::optional<std::string> tenant;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(tenant, must_be::name{max_tenant});
    field(limit, must_be::page_size{});
    field(cursor, must_be::name{});
  }
};
BOOST_DESCRIBE_STRUCT(list_keys, (), (tenant, limit, cursor))

struct revoke_key {
  static constexpr std::string_view name = "revoke_key";
  using reply = done;
  std::string id;
  std::optional<std::string> tenant;

  void limits(auto&& field) const { field(tenant, must_be::name{max_tenant}); }
};
BOOST_DESCRIBE_STRUCT(revoke_key, (), (id, tenant))

} // namespace curfew::v1
