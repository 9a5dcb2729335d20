// What the fleet knows of a sandbox, from the log and from its engine.

#pragma once

#include "messages/snapshot.hpp"

#include <functional>
#include <memory>
#include <variant>

namespace curfew {

/// How far the log has a sandbox.
enum class sandbox_stage : std::uint8_t {
  /// It has its room, and its session is yet to be logged.
  reserved,
  /// It is kept started for a session that does not exist yet.
  warm,
  creating,
  running,
  suspending,
  suspended,
  ended,
};

inline sandbox_stage stage_of(const session_state& session) {
  if (session.end)
    return sandbox_stage::ended;
  if (!session.sandbox_started)
    return sandbox_stage::creating;
  if (session.sandbox_phase() == sandbox_phase::running)
    return sandbox_stage::running;
  return session.sandbox_phase() == sandbox_phase::suspended ? sandbox_stage::suspended
                                                             : sandbox_stage::suspending;
}

/// Room on an engine for sessions that are yet to be logged, which must get these ids. It goes back
/// to the fleet unless it is used. For one thread at a time.
class reservation {
public:
  reservation(std::vector<sandbox_record> reserved, std::function<void()> give_back)
      : sandboxes{std::move(reserved)}, give_back_{std::move(give_back)} {}
  reservation(const reservation&) = delete;
  reservation& operator=(const reservation&) = delete;
  ~reservation() {
    if (give_back_)
      give_back_();
  }

  void use() { give_back_ = nullptr; }

  const std::vector<sandbox_record> sandboxes;

private:
  std::function<void()> give_back_;
};

using reservation_ptr = std::shared_ptr<reservation>;

/// A snapshot whose data stays for as long as anybody has this.
using snapshot_pin = std::shared_ptr<const snapshot_record>;

/// What came of an action on a container.
struct observation {
  std::optional<v1::problem> failure;
  container_state state = container_state::absent;
  /// After a create.
  std::optional<std::string> container_id;
  /// As in `sandbox_result`.
  std::optional<std::uint64_t> boot;
  std::optional<death_cause> cause;
  /// After a create.
  std::optional<std::string> image_id;
  /// After a snapshot, unless the container is absent.
  std::optional<snapshot_details> snapshot;
  /// Why it has lost its processes, if that is known.
  std::optional<death_cause> death;
};

/// What an engine finds by itself.
enum class sandbox_alert : std::uint8_t {
  /// Its guest is silent or has gone, or its engine has told of a change.
  in_doubt,
  over_disk_limit,
};

/// A container that was made with a store's label.
struct labelled_container {
  std::string id;
  std::string name;
  /// What its label says, which may be anything.
  std::string session;
  /// The identity of the engine that has listed it.
  std::string engine;
  container_state state = container_state::running;
  /// It was made before its session.
  bool is_warm = false;
  std::optional<std::string> image_id;
};

template <class T>
using or_problem = std::variant<T, v1::problem>;

} // namespace curfew
