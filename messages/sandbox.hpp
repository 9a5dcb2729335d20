// A session's container: what the operator allows, and what the log knows of it.

#pragma once

#include "messages/engines.hpp"
#include "messages/v1/limits.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <vector>

namespace curfew {

/// The kind that a container's clean-up goes by.
constexpr std::string_view sandbox_kind = "sandbox";

constexpr std::size_t max_file_bytes = v1::must_be::file_content::most;

enum class pull_policy : std::uint8_t { never, missing, always };

struct capability_set {
  /// Without "CAP_".
  std::set<std::string> names;

  bool operator==(const capability_set&) const = default;
};

/// The numbers are stored.
enum class suspend_mode : std::uint8_t { freeze, stop };

struct sleep_policy {
  time_limit after;
  suspend_mode mode = suspend_mode::freeze;

  bool operator==(const sleep_policy&) const = default;
};

struct pool_size {
  std::uint64_t count = 0;

  bool operator==(const pool_size&) const = default;
};

struct engine_names {
  std::vector<std::string> names;

  bool operator==(const engine_names&) const = default;
};

inline std::uint64_t as_millicpus(double cpus) {
  return std::llround(cpus * 1000);
}

struct sandbox_policy {
  std::string image;
  std::optional<double> cpus = 0.5;
  std::optional<byte_size> memory = byte_size{std::uint64_t{512} << 20U};
  std::optional<std::uint64_t> pids = 256;
  std::string network = "none";
  /// These two are the image's unless given.
  std::optional<std::string> user;
  std::optional<std::string> cwd;
  v1::string_map env;
  capability_set capabilities;
  std::optional<byte_size> disk = byte_size{std::uint64_t{10} << 30U};
  std::optional<std::string> runtime;
  pull_policy pull = pull_policy::never;
  std::uint64_t max_processes = 64;
  sleep_policy sleep;
  /// All, unless given.
  std::optional<engine_names> engines;
  pool_size warm;

  [[nodiscard]] sandbox_share share() const {
    return {as_millicpus(cpus.value_or(0)), memory.value_or(byte_size{}).bytes};
  }

  [[nodiscard]] bool allows(const std::string& engine) const {
    return !engines || std::ranges::count(engines->names, engine) > 0;
  }

  bool operator==(const sandbox_policy&) const = default;
};

struct sandbox_terms {
  std::string image;
  /// The identity of the engine that holds the container. Only its word counts that it is gone.
  std::string engine;
  /// Version 1 had none of these.
  std::optional<sandbox_site> site;
  std::optional<sleep_policy> sleep;
  /// As version 2 stored it. A start seals it.
  v1::string_map plain_env;
  std::optional<bool> public_ports;
  std::optional<std::uint64_t> disk_bytes;
  /// The session's `env`, as the keyring has sealed it. It goes when the session ends.
  std::optional<std::string> sealed_env;

  [[nodiscard]] bool stops() const { return sleep && sleep->mode == suspend_mode::stop; }
};

/// The numbers are stored.
enum class sandbox_phase : std::uint8_t { running, suspending, suspended };

struct sleep_state {
  /// For a container that was stopped on purpose.
  static constexpr std::uint64_t no_boot = 0;

  sandbox_phase phase = sandbox_phase::running;
  /// How often it has been logged as suspending, which tells the engine's answers apart.
  std::uint64_t attempts = 0;
  /// The time until it is suspended counts from no earlier than this.
  service_time awake_since;
  /// A random number that changes when the container loses its processes.
  std::optional<std::uint64_t> boot;
};

/// Why a container has lost its processes.
struct restart_cause {
  /// As the event has it.
  std::string code;
  std::string detail;
};

/// As an engine has it.
enum class container_state : std::uint8_t { running, frozen, stopped };

inline std::string container_of(const session_id& session) {
  return "curfew-" + session.text();
}

} // namespace curfew
