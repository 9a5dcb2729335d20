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
  std::vector<std::string> exempt;
  std::vector<header_rule> headers;

  void limits(auto&& field) const {
    field(allow, must_be::egress_rules{});
    field(deny, must_be::egress_rules{});
    field(exempt, must_be::egress_rules{});
    field(headers, must_be::header_rules{});
  }
};
BOOST_DESCRIBE_STRUCT(set_egress, (), (session_id, allow, deny, exempt, headers))

struct secret {
  std::string name;
  std::string tenant;
  std::vector<std::string> hosts;
  instant updated_at;
  std::optional<instant> expires_at;
  string_map metadata;
  instant created_at;
  /// How often it has been stored.
  std::uint64_t version = 0;
};
BOOST_DESCRIBE_STRUCT(secret, (),
                      (name, tenant, hosts, updated_at, expires_at, metadata, created_at, version))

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
  string_map metadata;
  /// Lets `hosts` be empty. It then goes wherever the header rules of a tenant's or an admin's
  /// token send it.
  std::optional<bool> any_host;

  void limits(auto&& field) const {
    field(name_, must_be::secret_name{});
    field(value, must_be::secret_value{});
    if (any_host != true || !hosts.empty())
      field(hosts, must_be::secret_hosts{});
    field(metadata, must_be::small_map{});
    field(ttl_ms, must_be::time_span{});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(put_secret, (), (name_, value, hosts, ttl_ms, tenant, metadata, any_host))

struct list_secrets {
  static constexpr std::string_view name = "list_secrets";
  using reply = secret_page;
  std::optional<std::string> tenant;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;
  std::optional<std::string> name_;

  void limits(auto&& field) const {
    field(name_, must_be::name{});
    field(tenant, must_be::name{max_tenant});
    field(limit, must_be::page_size{});
    field(cursor, must_be::name{});
  }
};
BOOST_DESCRIBE_STRUCT(list_secrets, (), (tenant, limit, cursor, name_))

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
