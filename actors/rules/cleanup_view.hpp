#pragma once

#include "messages/pending_cleanup.hpp"

namespace curfew {

/// A clean-up whose kind has left the configuration says so, and has no next attempt.
inline v1::cleanup view_of(const pending_cleanup& owed, const reloadable_settings& rules) {
  const auto& [kind, id] = owed.resource;
  v1::cleanup result{owed.session.text(), kind, id, owed.attempts, owed.last_error};
  if (rules.removal_of(kind) != nullptr)
    result.next_attempt_at = publish(owed.next_attempt);
  else
    result.last_error = "the kind \"" + kind + "\" is not configured; restore it or abandon this";
  return result;
}

} // namespace curfew
