// What the log knows of a sandbox's commands and of its use, and of who has caused what.

#pragma once

#include "messages/ids.hpp"
#include "messages/time.hpp"
#include "messages/v1/history.hpp"

namespace curfew {

/// Who has caused something, as a `v1::history_entry` names them.
struct principal {
  std::string name = "curfew";
  std::optional<std::string> role;
  std::optional<std::string> agent_id;

  void sign(v1::history_entry& entry) const {
    entry.actor = name;
    entry.role = role;
    entry.agent_id = agent_id;
  }

  [[nodiscard]] v1::history_entry did(std::string_view type, std::string_view action) const {
    v1::history_entry entry{.type = std::string{type}, .action = std::string{action}};
    sign(entry);
    return entry;
  }
};

/// Why a command has died, or a container has lost its processes.
struct death_cause {
  /// One of `causes`.
  std::string code;
  std::string detail;
};
BOOST_DESCRIBE_STRUCT(death_cause, (), (code, detail))

struct cause_kind {
  std::string_view code;

  [[nodiscard]] death_cause operator()(std::string detail) const {
    return {std::string{code}, std::move(detail)};
  }
  [[nodiscard]] bool is(const std::optional<death_cause>& cause) const {
    return cause && cause->code == code;
  }
};

namespace causes {

constexpr cause_kind out_of_memory{"out_of_memory"};
constexpr cause_kind disk_limit{"disk_limit"};
constexpr cause_kind timed_out{"timed_out"};
constexpr cause_kind killed{"killed"};
constexpr cause_kind cancelled{"cancelled"};
constexpr cause_kind engine_restarted{"engine_restarted"};
constexpr cause_kind daemon_restarted{"daemon_restarted"};
constexpr cause_kind suspended{"suspended"};
constexpr cause_kind session_ended{"session_ended"};
constexpr cause_kind removed{"removed"};
constexpr cause_kind evicted{"evicted"};
constexpr cause_kind not_started{"not_started"};
constexpr cause_kind failed{"failed"};
constexpr cause_kind unknown{"unknown"};

} // namespace causes

/// The numbers are stored.
enum class command_kind : std::uint8_t {
  /// It lasts no longer than its call.
  exec,
  /// An exec with a nonce, from which its id is made. The guest keeps it, and then its result.
  kept,
  process,
};

/// One whose end is not in the log yet.
struct open_command {
  /// A process's own id has another first digit.
  operation_id id;
  command_kind kind = command_kind::exec;
  /// Of a kept one's request, under a key.
  std::optional<std::string> digest;
  /// As `sleep_state` had it then, unless that boot was over.
  std::optional<std::uint64_t> boot;
  /// The one that it has asked for.
  std::optional<std::string> user;
  /// How many others have ended meanwhile. A guest remembers only so many.
  std::optional<std::uint64_t> overtaken;
  /// Tells a kept one from an earlier one with its nonce, which never started.
  std::optional<operation_id> attempt;
};

/// A command that has been given a nonce, as the history has it.
struct known_command {
  std::string digest;
  v1::history_entry entry;
};

/// What an engine has counted for a container.
struct resource_use {
  /// Changes when the container is started again, and `cpu` begins anew.
  std::string run;
  duration cpu{};
  std::uint64_t memory = 0;
  std::optional<std::uint64_t> disk;
  /// Of this run, the processes that the kernel has killed for want of memory.
  std::optional<std::uint64_t> memory_kills;

  bool operator==(const resource_use&) const = default;
};
BOOST_DESCRIBE_STRUCT(resource_use, (), (run, cpu, memory, disk, memory_kills))

/// For an entry that stands for connections to any hosts.
inline v1::history_entry without_destination(v1::history_entry connections) {
  connections.host = "*";
  connections.port.reset();
  connections.reason = "too many different hosts to name each";
  return connections;
}

/// What has been seen of a sandbox from outside since the last of these.
struct sandbox_report {
  std::optional<resource_use> use;
  /// Since `use` was last read, unless that was by another daemon.
  std::optional<duration> interval;
  std::uint64_t egress_bytes = 0;
  std::vector<v1::history_entry> connections;
};

} // namespace curfew
