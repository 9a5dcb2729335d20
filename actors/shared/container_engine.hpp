#pragma once

#include "messages/sandbox_result.hpp"
#include "messages/session_state.hpp"

#include <functional>

namespace curfew {

/// A session's container, and how to reach it.
struct sandbox_address {
  engine_settings engine;
  session_id session;
  sandbox_terms terms;
};

/// The session must have a sandbox.
inline sandbox_address address_of(const session_terms& session, const reloadable_settings& rules) {
  return {rules.engine, session.id, session.sandbox.value()};
}

/// A call that has passed its session's checks.
struct sandbox_job {
  sandbox_address where;
  v1::request request;
  // For an exec:
  operation_id operation;
  time_limit timeout;
  /// Whether anybody still waits for the answer. Asked from any thread.
  std::function<bool()> wanted;
};

/// Runs containers. Each call returns at once, and calls `done` exactly once, from any thread.
/// Containers are removed by the `remover`.
class container_engine {
public:
  template <class T>
  using completion = std::function<void(T)>;

  virtual ~container_engine() = default;

  /// Finds what tells this engine from all others.
  virtual void identify(const engine_settings& engine,
                        completion<or_problem<std::string>> done) = 0;

  /// Creates the container and starts it. The reply is `done` or a problem.
  virtual void start(const sandbox_address& where, const sandbox_policy& limits,
                     const store_id& owner, completion<sandbox_result> done) = 0;

  virtual void perform(sandbox_job job, completion<sandbox_result> done) = 0;

  /// Kills what is left of commands that an earlier daemon started.
  virtual void stop_commands(const sandbox_address& where, std::vector<operation_id> commands) = 0;

  /// Finds the containers that carry a store's label: each one's name, and the session that it
  /// names.
  virtual void list_containers(const engine_settings& engine, const store_id& owner,
                               completion<or_problem<v1::string_map>> done) = 0;

  /// The session has ended: its jobs finish without waiting for the engine.
  virtual void abandon(const session_id& session) = 0;

  /// The same for all work, now and later, which is answered with `draining`.
  virtual void abandon_all() = 0;
};

} // namespace curfew
