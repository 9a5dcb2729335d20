// What has happened in a sandbox, and what sandboxes have used.

#pragma once

#include "replies.hpp"

namespace curfew::v1 {

/// Each `type` has only some of the optional fields. The checkpoint stores these same bytes.
struct history_entry {
  instant at;
  /// "command", "file", "port", "egress", "snapshot" or "sandbox".
  std::string type;
  /// What was done, such as "write" for a file or "suspended" for a sandbox.
  std::string action;
  /// A key's id, an agent's id, or the role of another token. Otherwise "curfew" or "sandbox".
  std::string actor;
  /// Of the actor's token, and the agent that this is for.
  std::optional<std::string> role;
  std::optional<std::string> agent_id;
  /// Its first 8 KiB. Absent if the daemon lacks the key that it was encrypted with.
  std::optional<std::vector<std::string>> command;
  std::optional<bool> truncated;
  std::optional<std::string> user;
  std::optional<std::string> process_id;
  /// A command that has ended has this, or a `cause`, or both.
  std::optional<std::uint64_t> exit_code;
  std::optional<milliseconds> duration_ms;
  /// Why something has died or failed, as a code and as a sentence.
  std::optional<std::string> cause;
  std::optional<std::string> detail;
  std::optional<std::string> path;
  std::optional<std::string> to;
  std::optional<std::string> host;
  std::optional<std::uint64_t> port;
  std::optional<bool> allowed;
  std::optional<std::string> reason;
  /// How many connections the entry stands for.
  std::optional<std::uint64_t> count;
  std::optional<std::string> snapshot;
};
BOOST_DESCRIBE_STRUCT(history_entry, (),
                      (at, type, action, actor, role, agent_id, command, truncated, user,
                       process_id, exit_code, duration_ms, cause, detail, path, to, host, port,
                       allowed, reason, count, snapshot))

struct history_page {
  static constexpr std::string_view name = "history_page";
  std::vector<history_entry> entries;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(history_page, (), (entries, next_cursor))

/// Their places are stored.
inline constexpr std::array<std::string_view, 6> history_types{"command", "file",     "port",
                                                               "egress",  "snapshot", "sandbox"};

struct list_history {
  static constexpr std::string_view name = "list_history";
  using reply = history_page;
  std::string session_id;
  std::optional<std::string> type;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(type, must_be::one_of{history_types});
    field(limit, must_be::page_size{});
    field(cursor, must_be::cursor{});
  }
};
BOOST_DESCRIBE_STRUCT(list_history, (), (session_id, type, limit, cursor))

struct sample {
  instant at;
  /// In cores, on average since the sample before.
  double cpu = 0;
  /// In bytes. Not every engine tells the disk's.
  std::uint64_t memory = 0;
  std::optional<std::uint64_t> disk;
};
BOOST_DESCRIBE_STRUCT(sample, (), (at, cpu, memory, disk))

struct sample_page {
  static constexpr std::string_view name = "sample_page";
  std::vector<sample> samples;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(sample_page, (), (samples, next_cursor))

struct list_samples {
  static constexpr std::string_view name = "list_samples";
  using reply = sample_page;
  std::string session_id;
  std::optional<instant> start;
  std::optional<instant> end;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(start, must_be::date{});
    field(end, must_be::date{});
    field(limit, must_be::page_size{});
    field(cursor, must_be::cursor{});
  }
};
BOOST_DESCRIBE_STRUCT(list_samples, (), (session_id, start, end, limit, cursor))

/// Of `agent_id`, `policy` and `day`, it has the one that the request goes `by`.
struct usage {
  std::string tenant;
  std::optional<std::string> agent_id;
  std::optional<std::string> policy;
  /// Such as "2027-01-31", in UTC.
  std::optional<std::string> day;
  /// Those that were created.
  std::uint64_t sandboxes = 0;
  double sandbox_seconds = 0;
  double suspended_seconds = 0;
  double cpu_seconds = 0;
  /// Of the sandboxes' limits, while they were not suspended.
  double memory_byte_seconds = 0;
  double used_memory_byte_seconds = 0;
  double snapshot_byte_seconds = 0;
  std::uint64_t egress_bytes = 0;
};
BOOST_DESCRIBE_STRUCT(usage, (),
                      (tenant, agent_id, policy, day, sandboxes, sandbox_seconds, suspended_seconds,
                       cpu_seconds, memory_byte_seconds, used_memory_byte_seconds,
                       snapshot_byte_seconds, egress_bytes))

struct usage_page {
  static constexpr std::string_view name = "usage_page";
  std::vector<v1::usage> usage;
  /// The time that is covered: the request's, widened to whole hours, and up to now at most.
  instant start;
  instant end;
  std::optional<std::string> next_cursor;
};
BOOST_DESCRIBE_STRUCT(usage_page, (), (usage, start, end, next_cursor))

struct get_usage {
  static constexpr std::string_view name = "get_usage";
  using reply = usage_page;
  std::optional<instant> start;
  std::optional<instant> end;
  std::optional<std::string> tenant;
  std::optional<std::string> by;
  std::optional<std::uint64_t> limit;
  std::optional<std::string> cursor;

  void limits(auto&& field) const {
    field(start, must_be::date{});
    field(end, must_be::date{});
    field(tenant, must_be::name{max_tenant});
    field(by, must_be::one_of{{"tenant", "agent", "policy", "day"}});
    field(limit, must_be::page_size{});
  }
};
BOOST_DESCRIBE_STRUCT(get_usage, (), (start, end, tenant, by, limit, cursor))

} // namespace curfew::v1
