// A session that owns something outside the store has a second, short row in the checkpoint. If its
// own row is damaged, that is enough to end it on time and to clean up after it.

#pragma once

#include "messages/session_state.hpp"

namespace curfew::store {

inline bool needs_fallback(const session_state& session) {
  return !session.end && (session.terms.sandbox || !session.resources.empty());
}

inline session_state fallback_of(session_state session) {
  auto& terms = session.terms;
  terms.nonce = {};
  terms.capabilities.clear();
  terms.metadata.clear();
  session.replace_env(std::nullopt);
  session.tallies.clear();
  session.nonces.clear();
  session.ports.clear();
  session.is_partial = true;
  return session;
}

} // namespace curfew::store
