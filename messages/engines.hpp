// The container engines that the operator has named, and how much of each a sandbox takes.

#pragma once

#include "messages/ids.hpp"
#include "messages/time.hpp"
#include "messages/tls_files.hpp"

#include <algorithm>
#include <cmath>

namespace curfew {

/// The name of `sandbox.engine`, and of the engine in a record that names none.
constexpr std::string_view default_engine = "default";

struct byte_size {
  std::uint64_t bytes = 0;

  bool operator==(const byte_size&) const = default;
};

/// A Unix socket, or a host that speaks TLS. Neither for an engine that is no longer configured.
struct engine_url {
  std::filesystem::path socket;
  std::string host;
  std::uint16_t port = 0;
  /// Without TLS, as `kubectl proxy` is on loopback.
  bool is_plain = false;

  [[nodiscard]] bool empty() const { return socket.empty() && host.empty(); }

  [[nodiscard]] std::string authority() const {
    return (host.find(':') == std::string::npos ? host : '[' + host + ']') + ':' +
           std::to_string(port);
  }

  [[nodiscard]] std::string text() const {
    if (empty())
      return "";
    if (host.empty())
      return "unix://" + socket.lexically_normal().string();
    return (is_plain ? "http://" : "https://") + authority();
  }

  bool operator==(const engine_url&) const = default;
};

inline const engine_url usual_engine_url{"/var/run/docker.sock"};
inline const engine_url usual_builtin_url{"/run/curfew/engine.sock"};

enum class engine_type : std::uint8_t { docker, builtin, kubernetes };

struct kubernetes_settings {
  /// Without one, the daemon is in a pod and has that pod's service account.
  std::filesystem::path kubeconfig;
  /// Empty for the current one.
  std::string context;
  std::string namespace_;
  /// Curfew's own image, from which each pod copies the guest.
  std::string guest_image;
  /// A pod that reaches only its own node counts as having no network.
  bool allow_node_traffic = false;

  bool operator==(const kubernetes_settings&) const = default;
};

/// How an engine is reached.
struct engine_settings {
  std::string name{default_engine};
  engine_url url;
  net::tls_files tls;
  /// For how long it, or a guest on it, may be silent when an answer is due.
  duration timeout = std::chrono::seconds{30};
  engine_type type = engine_type::docker;
  /// The `url` is then the one that its kubeconfig has.
  kubernetes_settings kubernetes;

  bool operator==(const engine_settings&) const = default;
};

/// Each is unlimited unless given.
struct engine_budget {
  std::optional<double> cpus;
  std::optional<byte_size> memory;
  std::optional<std::uint64_t> max_sandboxes;
};

struct engine_config {
  engine_settings access;
  engine_budget budget;
};

/// What one container takes of a budget. Whole numbers, so that giving it back is exact.
struct sandbox_share {
  std::uint64_t millicpus = 0;
  std::uint64_t memory = 0;
  /// More for the forks of one request, which get their room together.
  std::uint64_t slots = 1;

  [[nodiscard]] sandbox_share times(std::uint64_t count) const {
    return {count * millicpus, count * memory, count * slots};
  }
};

inline std::uint64_t as_millicpus(double cpus) {
  return std::llround(cpus * 1000);
}

/// What some containers take of a budget together.
struct engine_load {
  std::uint64_t slots = 0;
  std::uint64_t millicpus = 0;
  std::uint64_t memory = 0;

  [[nodiscard]] engine_load with(sandbox_share one) const {
    return {slots + one.slots, millicpus + one.millicpus, memory + one.memory};
  }
  [[nodiscard]] engine_load without(sandbox_share one) const {
    return {slots - one.slots, millicpus - one.millicpus, memory - one.memory};
  }

  engine_load operator-(const engine_load& other) const {
    return {slots - other.slots, millicpus - other.millicpus, memory - other.memory};
  }
  engine_load operator+(const engine_load& other) const {
    return {slots + other.slots, millicpus + other.millicpus, memory + other.memory};
  }

  /// How many more of this size would fit. `UINT32_MAX` stands for any number.
  [[nodiscard]] std::uint64_t room_for(sandbox_share one, const engine_budget& budget) const {
    std::uint64_t count = UINT32_MAX;
    const auto limit = [&](std::uint64_t used, std::uint64_t each, std::uint64_t most) {
      if (each > 0)
        count = std::min(count, (most - std::min(used, most)) / each);
    };
    if (budget.max_sandboxes)
      limit(slots, one.slots, *budget.max_sandboxes);
    if (budget.cpus)
      limit(millicpus, one.millicpus, as_millicpus(*budget.cpus));
    if (budget.memory)
      limit(memory, one.memory, budget.memory->bytes);
    return count;
  }

  /// The smallest part of the budget that is free. Below zero if this does not fit.
  [[nodiscard]] double room_in(const engine_budget& budget) const {
    double room = 1;
    const auto limit = [&](std::uint64_t wanted, std::uint64_t most) {
      room = std::min(room, (static_cast<double>(most) - static_cast<double>(wanted)) /
                                static_cast<double>(std::max<std::uint64_t>(most, 1)));
    };
    if (budget.max_sandboxes)
      limit(slots, *budget.max_sandboxes);
    if (budget.cpus)
      limit(millicpus, as_millicpus(*budget.cpus));
    if (budget.memory)
      limit(memory, budget.memory->bytes);
    return room;
  }
};

/// What a back end declares of its engine.
struct engine_description {
  /// Tells it from all others, and stays the same through its restarts.
  std::string identity;
  /// How many containers it starts well at once.
  std::size_t concurrent_starts = 1;
  bool can_freeze = true;
  /// It stops a container by itself once no session can need that.
  bool keeps_deadlines = false;
};

/// Where a container is.
struct sandbox_site {
  /// The engine's name.
  std::string engine{default_engine};
  sandbox_share share;
};

} // namespace curfew
