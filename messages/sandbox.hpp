// A session's container: what the operator allows, and what the log knows of it.

#pragma once

#include "messages/egress/settings.hpp"
#include "messages/engines.hpp"
#include "messages/history.hpp"
#include "messages/v1/limits.hpp"

#include <boost/describe/class.hpp>

#include <algorithm>
#include <vector>

namespace curfew {

/// The kind that a container's clean-up goes by.
constexpr std::string_view sandbox_kind = "sandbox";

constexpr std::size_t max_file_bytes = v1::must_be::file_content::most;

/// The numbers are stored.
enum class pull_policy : std::uint8_t { never, missing, always };

struct capability_set {
  /// Sorted, and without "CAP_".
  std::vector<std::string> names;

  bool operator==(const capability_set&) const = default;
};

/// The numbers are stored.
enum class suspend_mode : std::uint8_t { freeze, stop, hibernate };

constexpr std::array<std::string_view, 3> suspend_mode_names{"freeze", "stop", "hibernate"};

struct sleep_policy {
  time_limit after;
  suspend_mode mode = suspend_mode::freeze;

  bool operator==(const sleep_policy&) const = default;
};

/// What becomes of a sandbox at its session's deadline. The numbers are stored.
enum class deadline_action : std::uint8_t { end, suspend, stop };

constexpr std::array<std::string_view, 3> deadline_action_names{"end", "suspend", "stop"};

/// A sandbox is *paused* while it is suspended with its deadline held.
struct pause_rules {
  deadline_action on_deadline = deadline_action::end;
  /// Other calls do not wake it then.
  bool needs_resume = false;
  /// Its session ends once it has been paused for this long.
  time_limit keep;
};

/// A suspension that a caller or a deadline has asked for, and not mere idleness.
struct suspension {
  /// It ends the calls under way, and waits for output do not undo it.
  bool is_forced = false;
  /// Whatever its spec says.
  bool stops = false;
};

struct flag_or_auto {
  std::optional<bool> given;

  bool operator==(const flag_or_auto&) const = default;
};

struct pool_size {
  std::uint64_t count = 0;

  bool operator==(const pool_size&) const = default;
};

struct engine_names {
  std::vector<std::string> names;

  bool operator==(const engine_names&) const = default;
};

/// As Kubernetes has it. Those that are empty are left out.
struct toleration {
  std::string key;
  std::string operator_;
  std::string value;
  std::string effect;

  bool operator==(const toleration&) const = default;
};
BOOST_DESCRIBE_STRUCT(toleration, (), (key, operator_, value, effect))

struct secret_names {
  std::vector<std::string> names;

  bool operator==(const secret_names&) const = default;
};

/// Other engines than Kubernetes have no use for these.
struct pod_options {
  v1::string_map node_selector;
  std::vector<toleration> tolerations;
  secret_names pull_secrets;

  bool operator==(const pod_options&) const = default;
};

/// What a sandbox is made with. It is logged with its session, and never changes.
struct sandbox_spec {
  std::string image;
  std::optional<double> cpus;
  std::optional<byte_size> memory;
  std::optional<std::uint64_t> pids;
  std::optional<byte_size> disk;
  /// Empty in a record of format 1 or 2, which has only the image and `sleep`.
  std::string network;
  /// These two are the image's unless given.
  std::optional<std::string> user;
  std::optional<std::string> cwd;
  capability_set capabilities;
  std::optional<std::string> runtime;
  pull_policy pull = pull_policy::never;
  sleep_policy sleep;
  /// Unless given, each kind of engine has its own default.
  flag_or_auto sudo;
  /// For how long a snapshot keeps its files after the session's end.
  time_limit keep_for;
  /// What that lets out is not fixed, and follows the policy.
  std::optional<bool> has_gateway;
  pod_options pod;

  [[nodiscard]] sandbox_share share() const {
    return {as_millicpus(cpus.value_or(0)), memory.value_or(byte_size{}).bytes};
  }
  /// It takes no room while it sleeps.
  [[nodiscard]] bool stops() const { return sleep.mode != suspend_mode::freeze; }
  [[nodiscard]] bool must_keep_writes() const { return stops() || keep_for; }
  [[nodiscard]] suspend_mode mode_for(const std::optional<suspension>& asked) const {
    return asked && asked->stops ? suspend_mode::stop : sleep.mode;
  }
  [[nodiscard]] bool is_of_old_format() const { return network.empty(); }

  bool operator==(const sandbox_spec&) const = default;
};

struct sandbox_policy : sandbox_spec {
  sandbox_policy()
      : sandbox_spec{.cpus = 0.5,
                     .memory = byte_size{std::uint64_t{512} << 20U},
                     .pids = 256,
                     .disk = byte_size{std::uint64_t{10} << 30U},
                     .network = "none"} {}

  v1::string_map env;
  std::uint64_t max_processes = 64;
  /// All, unless given.
  std::optional<engine_names> engines;
  pool_size warm;
  std::optional<egress::settings> egress;
  time_limit keep_paused = std::chrono::days{30};

  [[nodiscard]] const sandbox_spec& spec() const { return *this; }
  [[nodiscard]] bool allows(const std::string& engine) const {
    return !engines || std::ranges::count(engines->names, engine) > 0;
  }

  bool operator==(const sandbox_policy&) const = default;
};

/// What an image or a snapshot says about the processes that run in it.
struct launch_config {
  std::string user;
  std::string cwd;
  v1::string_map env;
  /// A command that runs whenever the sandbox starts.
  std::vector<std::string> start;
};
BOOST_DESCRIBE_STRUCT(launch_config, (), (user, cwd, env, start))

/// The snapshot that a sandbox is made from.
struct snapshot_origin {
  snapshot_id id;
  launch_config config;
  std::uint64_t bytes = 0;
  bool is_for_fork = false;
};

struct sandbox_terms {
  sandbox_spec spec;
  /// The identity of the engine that holds the container. Only its word counts that it is gone.
  std::string engine;
  sandbox_site site;
  /// As format 2 stored the session's `env`. A start seals it.
  v1::string_map plain_env;
  std::optional<bool> public_ports;
  /// The session's `env` and the policy's, as the keyring has sealed them. They go at its end.
  std::optional<std::string> sealed_env;
  std::optional<std::string> sealed_policy_env;
  std::optional<snapshot_origin> origin;
  /// The session's own.
  std::optional<v1::egress_rules> egress;
  std::vector<egress::secret_binding> secrets;
  /// They go at its end too.
  std::optional<egress::sealed_headers> headers;
  /// For one that lives by its deadline.
  std::optional<pause_rules> pausing;
  std::optional<std::string> preview_host;
  std::optional<bool> code_as_root;
  /// Its create waits until then, if the engine turns out to have no room.
  std::optional<wall_time> waits_until;
};

/// The numbers are stored.
enum class sandbox_phase : std::uint8_t { running, suspending, suspended };

struct sleep_state {
  /// For a container that was stopped on purpose.
  static constexpr std::uint64_t no_boot = 0;

  sandbox_phase phase = sandbox_phase::running;
  /// The time until it is suspended counts from no earlier than this.
  service_time awake_since;
  /// A random number that changes when the container loses its processes.
  std::optional<std::uint64_t> boot;
  /// That boot is over, and no other has begun.
  std::optional<death_cause> death;
  /// Until it runs again.
  std::optional<suspension> asked;
};

/// As an engine has it.
enum class container_state : std::uint8_t { running, frozen, stopped, absent };

inline std::string container_of(const session_id& session) {
  return "curfew-" + session.text();
}

} // namespace curfew
