#pragma once

#include "actors/dispatch/caller.hpp"
#include "messages/ids.hpp"

namespace curfew {

struct context;
class query;
struct sandbox_result;

/// A valid request that has passed the gate. One actor at a time holds it, and it is answered
/// exactly once whatever becomes of that actor: CAF itself says nothing when a message is dropped.
class call {
public:
  call(std::shared_ptr<context> shared, v1::request body, session_id target, caller from);
  call(const call&) = delete;
  call& operator=(const call&) = delete;

  /// If unanswered, goes back to the supervisor when still in transit, and else fails.
  ~call();

  [[nodiscard]] v1::request& request() { return request_; }

  /// The session that the request names, if it names one.
  [[nodiscard]] const session_id& session() const { return session_; }

  [[nodiscard]] const std::shared_ptr<curfew::connection>& connection() const {
    return caller_.connection;
  }

  [[nodiscard]] const curfew::restriction& restriction() const { return caller_.restriction; }

  /// To a caller who may not see that agent's sessions, they do not exist.
  [[nodiscard]] bool may_see(const std::string& agent_id) const {
    return !restriction() || restriction()->agent_id == agent_id;
  }

  /// Whether the caller is known to have gone.
  [[nodiscard]] bool is_abandoned() const { return connection() && !connection()->is_open(); }

  /// Null unless this is a retrieve or a search that has been let in.
  [[nodiscard]] std::unique_ptr<curfew::query>& query() { return query_; }

  /// Null unless it is on its way back from the container engine.
  [[nodiscard]] std::unique_ptr<sandbox_result>& engine_result() { return engine_result_; }

  /// Set from sending it to a session actor until that actor takes it up. Nothing has been done
  /// about it in that time, so it is safe to deliver again.
  void set_in_transit(bool in_transit) { in_transit_ = in_transit; }

  void answer(v1::reply reply);

private:
  std::shared_ptr<context> context_;
  v1::request request_;
  session_id session_;
  caller caller_;
  std::unique_ptr<curfew::query> query_;
  std::unique_ptr<sandbox_result> engine_result_;
  bool in_transit_ = false;
};

} // namespace curfew
