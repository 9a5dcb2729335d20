// What may leave a sandbox, and the secrets that are put into its requests on the way.

#pragma once

#include "replies.hpp"

namespace curfew::v1 {

/// Takes the place of the session's earlier rules.
struct set_egress {
  static constexpr std::string_view name = "set_egress";
  using reply = egress_rules;
  std::string session_id;
  std::optional<std::vector<std::string>> allow;
  std::vector<std::string> deny;

  void limits(auto&& field) const {
    field(allow, must_be::egress_rules{});
    field(deny, must_be::egress_rules{});
  }
};
BOOST_DESCRIBE_STRUCT(set_egress, (), (session_id, allow, deny))

struct secret {
  std::string name;
  std::string tenant;
  std::vector<std::string> hosts;
  instant updated_at;
  std::optional<instant> expires_at;
};
BOOST_DESCRIBE_STRUCT(secret, (), (name, tenant, hosts, updated_at, expires_at))

struct secret_page {
  static constexpr std::string_view name = "secret_page";
  std::vector<secret> secrets;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(secret_page, (), (secrets, next_cursor))

struct put_secret {
  static constexpr std::string_view name = "put_secret";
  using reply = done;
  std::string name_;
  std::string value;
  std::vector<std::string> hosts;
  std::optional<milliseconds> ttl_ms;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(name_, must_be::secret_name{});
    field(value, must_be::secret_value{});
    field(hosts, must_be::secret_hosts{});
    field(ttl_ms, must_be::time_span{});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(put_secret, (), (name_, value, hosts, ttl_ms, tenant))

struct list_secrets {
  static constexpr std::string_view name = "list_secrets";
  using reply = secret_page;
  std::optional<std::string> tenant;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(tenant, must_be::name{max_tenant});
    field(limit, must_be::page_size{});
    field(cursor, must_be::name{});
  }
};
BOOST_DESCRIBE_STRUCT(list_secrets, (), (tenant, limit, cursor))

struct delete_secret {
  static constexpr std::string_view name = "delete_secret";
  using reply = done;
  std::string name_;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(name_, must_be::secret_name{});
    field(tenant, must_be::name{max_tenant});
  }
};
BOOST_DESCRIBE_STRUCT(delete_secret, (), (name_, tenant))

} // namespace curfew::v1
