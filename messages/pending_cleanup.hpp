#pragma once

#include "messages/snapshot.hpp"

namespace curfew {

/// The duty to remove one resource of a session that has ended.
struct pending_cleanup {
  /// Rises with every clean-up.
  std::uint64_t number = 0;
  session_id session;
  std::string agent_id;
  end_reason reason = end_reason::closed;
  v1::resource resource;
  /// Those that have finished.
  std::uint64_t attempts = 0;
  std::optional<std::string> last_error;
  wall_time next_attempt;
  /// For a sandbox's container, or a snapshot: the identity of its engine.
  std::optional<std::string> engine;
  /// And its id there, unless it never started.
  std::optional<std::string> container_id;
  std::optional<sandbox_site> site;
  std::optional<bool> is_stopped;
  tenant_id tenant;
  /// The snapshot to take of the container first.
  boxed<snapshot_record> keeps;
  /// It removes this snapshot's data, and not a container.
  std::optional<snapshot_id> snapshot;

  [[nodiscard]] bool is_container() const { return engine && !snapshot; }
  /// A snapshot is not, nor a warm container that no session has had.
  [[nodiscard]] bool is_of_a_session() const { return !agent_id.empty(); }
};

/// The clean-ups that share slots: those of one kind, and for containers those on one engine.
struct cleanup_lane {
  std::string kind;
  std::string engine;
  /// Snapshots take long, and other containers' processes must not run on meanwhile.
  bool is_slow = false;

  static cleanup_lane of(const pending_cleanup& owed) {
    return {owed.resource.kind, owed.engine ? owed.site.value_or(sandbox_site{}).engine : "",
            owed.keeps || owed.snapshot};
  }

  auto operator<=>(const cleanup_lane&) const = default;
};

/// Why an attempt to remove a resource has failed.
struct removal_failure {
  /// Short, and UTF-8.
  std::string cause;
  /// How long the hook has asked to be left alone.
  duration retry_after{};
};

/// Called at most once, from any thread. It gets nothing on success.
using removal_completion = std::function<void(std::optional<removal_failure>)>;

} // namespace curfew
