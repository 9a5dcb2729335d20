#pragma once

#include "messages/session_state.hpp"

namespace curfew {

/// What the log has of a session's sandbox.
struct sandbox_record {
  session_id session;
  std::string policy;
  sandbox_terms terms;
  std::optional<std::string> container_id;
  std::optional<std::uint64_t> boot;
  tenant_id tenant;
  std::optional<curfew::suspension> suspension;
  /// No session needs it after this, so an engine may stop it by itself.
  wall_time needed_until = wall_time::max();
};

/// The session must have a sandbox.
inline sandbox_record sandbox_of(const session_state& session) {
  return {session.terms.id,
          session.terms.policy,
          session.terms.sandbox.value(),
          session.container_id.unboxed(),
          session.sleep ? session.sleep->boot : std::nullopt,
          session.terms.tenant,
          session.suspension(),
          after(session.terms.created.wall, session.terms.limits.max_lifetime)};
}

} // namespace curfew
