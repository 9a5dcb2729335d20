// Leases and transaction decisions: their requests and replies.

#pragma once

#include "replies.hpp"

namespace curfew::v1 {

/// For its holder alone.
struct lease {
  static constexpr std::string_view name = "lease";
  std::string lease_id;
  std::uint64_t fencing_token = 0;
  milliseconds remaining_ms{};
};
BOOST_DESCRIBE_STRUCT(lease, (), (lease_id, fencing_token, remaining_ms))

struct lease_status {
  static constexpr std::string_view name = "lease_status";
  bool held = false;
  std::optional<std::string> owner;
  std::optional<std::uint64_t> fencing_token;
  std::optional<milliseconds> remaining_ms;
  /// Of the holder's token, if that is an agent's.
  std::optional<std::string> agent_id;
};
BOOST_DESCRIBE_STRUCT(lease_status, (), (held, owner, fencing_token, remaining_ms, agent_id))

struct held_lease {
  std::string namespace_;
  std::string key;
  std::string owner;
  std::uint64_t fencing_token = 0;
  milliseconds remaining_ms{};
  std::optional<std::string> session_id;
  std::optional<std::string> tenant;
  std::optional<std::string> agent_id;
};
BOOST_DESCRIBE_STRUCT(held_lease, (),
                      (namespace_, key, owner, fencing_token, remaining_ms, session_id, tenant,
                       agent_id))

struct lease_page {
  static constexpr std::string_view name = "lease_page";
  std::vector<held_lease> leases;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(lease_page, (), (leases, next_cursor))

struct decision {
  static constexpr std::string_view name = "decision";
  std::string outcome;
  instant expires_at;
};
BOOST_DESCRIBE_STRUCT(decision, (), (outcome, expires_at))

struct acquire_lease {
  static constexpr std::string_view name = "acquire_lease";
  using reply = lease;
  std::string key;
  std::string owner;
  milliseconds ttl_ms{};
  std::optional<std::string> namespace_;
  std::optional<milliseconds> wait_ms;
  std::optional<std::string> session_id;
  std::optional<std::string> nonce;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(key, must_be::name{});
    field(namespace_, must_be::name{max_namespace});
    field(owner, must_be::name{});
    field(ttl_ms, must_be::time_span{});
    field(wait_ms, must_be::wait{});
    field(nonce, must_be::name{});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(acquire_lease, (),
                      (key, owner, ttl_ms, namespace_, wait_ms, session_id, nonce, tenant))

struct renew_lease {
  static constexpr std::string_view name = "renew_lease";
  using reply = lease;
  std::string key;
  std::string lease_id;
  std::optional<std::string> namespace_;
  std::optional<milliseconds> ttl_ms;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(key, must_be::name{});
    field(namespace_, must_be::name{max_namespace});
    field(ttl_ms, must_be::time_span{});
    field(tenant, must_be::name{max_tenant});
  }
};
BOOST_DESCRIBE_STRUCT(renew_lease, (), (key, lease_id, namespace_, ttl_ms, tenant))

struct release_lease {
  static constexpr std::string_view name = "release_lease";
  using reply = done;
  std::string key;
  std::string lease_id;
  std::optional<std::string> namespace_;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(key, must_be::name{});
    field(namespace_, must_be::name{max_namespace});
    field(tenant, must_be::name{max_tenant});
  }
};
BOOST_DESCRIBE_STRUCT(release_lease, (), (key, lease_id, namespace_, tenant))

struct break_lease {
  static constexpr std::string_view name = "break_lease";
  using reply = done;
  std::string key;
  std::optional<std::string> namespace_;
  /// Spares any other holder, such as the one that an earlier try has let in.
  std::optional<std::uint64_t> fencing_token;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(key, must_be::name{});
    field(namespace_, must_be::name{max_namespace});
    field(tenant, must_be::name{max_tenant});
  }
};
BOOST_DESCRIBE_STRUCT(break_lease, (), (key, namespace_, fencing_token, tenant))

struct get_lease {
  static constexpr std::string_view name = "get_lease";
  using reply = lease_status;
  std::string key;
  std::optional<std::string> namespace_;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(key, must_be::name{});
    field(namespace_, must_be::name{max_namespace});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(get_lease, (), (key, namespace_, tenant))

struct list_leases {
  static constexpr std::string_view name = "list_leases";
  using reply = lease_page;
  std::optional<std::string> namespace_;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;
  std::optional<std::string> tenant;

  void limits(auto&& field) const {
    field(namespace_, must_be::name{max_namespace});
    field(limit, must_be::page_size{});
    field(cursor, must_be::name{1024});
    field(tenant, must_be::configured::tenant);
  }
};
BOOST_DESCRIBE_STRUCT(list_leases, (), (namespace_, limit, cursor, tenant))

struct put_decision {
  static constexpr std::string_view name = "put_decision";
  using reply = decision;
  std::string txn_id;
  std::string outcome;
  std::optional<milliseconds> ttl_ms;

  void limits(auto&& field) const {
    field(txn_id, must_be::name{});
    field(outcome, must_be::one_of{{"commit", "rollback"}});
    field(ttl_ms, must_be::time_span{});
  }
};
BOOST_DESCRIBE_STRUCT(put_decision, (), (txn_id, outcome, ttl_ms))

struct get_decision {
  static constexpr std::string_view name = "get_decision";
  using reply = decision;
  std::string txn_id;

  void limits(auto&& field) const { field(txn_id, must_be::name{}); }
};
BOOST_DESCRIBE_STRUCT(get_decision, (), (txn_id))

} // namespace curfew::v1
