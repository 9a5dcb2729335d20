#pragma once

#include "messages/sandbox_result.hpp"
#include "messages/session_state.hpp"

#include <functional>

namespace curfew {

class transfer;

/// A session's container, and how to reach it.
struct sandbox_address {
  engine_settings engine;
  session_id session;
  sandbox_terms terms;
  std::optional<std::string> container_id;
  /// For a start: its session does not exist yet.
  bool is_warm = false;
};

/// The session must have a sandbox.
inline sandbox_address address_of(const session_state& session, const reloadable_settings& rules) {
  const auto& terms = session.terms.sandbox.value();
  return {rules.engine_at(terms.site), session.terms.id, terms, session.container_id.unboxed()};
}

/// As the session's policy has them now.
inline sandbox_policy limits_of(const session_state& session, const reloadable_settings& rules) {
  return rules.policy_for(session.terms.policy).sandbox.value_or(sandbox_policy{});
}

/// What a session's rules add to a request for its container.
struct engine_call {
  /// Holds the idle timer off, unless the call only looks.
  std::optional<operation_id> operation;
  time_limit timeout;
  /// For a visit.
  std::uint64_t port = 0;
};

/// A call that has passed its session's checks.
struct sandbox_job : engine_call {
  sandbox_address where;
  sandbox_policy limits;
  v1::request request;
  /// Whether anybody still waits for the answer. Asked from any thread.
  std::function<bool()> wanted;
  std::shared_ptr<curfew::transfer> transfer;
};

/// Runs containers. Each call returns at once, and calls `done` exactly once, from any thread.
/// Containers are removed by the `remover`.
class container_engine {
public:
  template <class T>
  using completion = std::function<void(T)>;

  virtual ~container_engine() = default;

  using restart_listener = std::function<void(const session_id&, sandbox_result)>;

  /// Comes first. `term` rises with each service that serves this store. `on_restart` hears of
  /// each container that was started again for passing its disk limit.
  virtual void begin_term(std::uint64_t term, restart_listener on_restart) = 0;

  /// Keeps a container that an earlier daemon started within its disk limit.
  virtual void adopt(const sandbox_address& where, const sandbox_policy& limits) = 0;

  /// Finds what tells this engine from all others.
  virtual void identify(const engine_settings& engine,
                        completion<or_problem<std::string>> done) = 0;

  /// Creates the container and starts it, unless it has been started as a warm one. The reply is
  /// `done` or a problem.
  virtual void start(const sandbox_address& where, const sandbox_policy& limits,
                     const store_id& owner, completion<sandbox_result> done) = 0;

  /// First wakes the container, or starts it again, if need be.
  virtual void perform(sandbox_job job, completion<sandbox_result> done) = 0;

  /// Freezes or stops it, as its terms say. A later job waits for that, and then wakes it.
  virtual void suspend(const sandbox_address& where, completion<sandbox_result> done) = 0;

  /// Wakes it, and kills what is left of commands that an earlier daemon started.
  virtual void stop_commands(const sandbox_address& where, const sandbox_policy& limits,
                             std::vector<operation_id> commands) = 0;

  /// Ends the connections that previews have to a port.
  virtual void close_port(const session_id& session, std::uint64_t port) = 0;

  /// Leaves out a container that only has its labels from its image.
  virtual void list_containers(const engine_settings& engine, const store_id& owner,
                               completion<or_problem<std::vector<labelled_container>>> done) = 0;

  /// The session has ended: its jobs finish without waiting for the engine.
  virtual void abandon(const session_id& session) = 0;

  /// The same for all work, now and later, which is answered with `draining`.
  virtual void abandon_all() = 0;
};

} // namespace curfew
