#pragma once

#include "messages/sandbox.hpp"
#include "messages/v1/protocol.hpp"

namespace curfew {

/// What came of a call to a session's container.
struct sandbox_result {
  v1::reply reply;
  /// A command has run, whatever came of it, or another call has got under way.
  bool was_activity = false;
  /// What has held the idle timer off meanwhile.
  std::optional<operation_id> operation;
  /// For a start.
  std::optional<std::string> container_id;
  /// The container's, as in `sleep_state`, and whether this daemon has had to start it again.
  std::optional<std::uint64_t> boot;
  bool has_restarted = false;
  /// Of that boot, if the daemon knows it.
  std::optional<restart_cause> cause;
  /// For a suspension: which attempt it was.
  std::uint64_t suspension = 0;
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
};

template <class T>
using or_problem = std::variant<T, v1::problem>;

} // namespace curfew
