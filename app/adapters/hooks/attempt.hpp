// One attempt to remove a resource, or to deliver events. Each blocks, and returns the cause if it
// fails.

#pragma once

#include "messages/internal.hpp"

#include <stop_token>

namespace curfew::hooks {

/// How much of a hook's output goes into the cause.
constexpr std::size_t max_quoted_bytes = 512;

/// The same for every attempt on one clean-up, and for no other.
inline std::string idempotency_key(const pending_cleanup& owed) {
  return owed.session.text() + '-' + std::to_string(owed.number);
}

/// Kills the command's process group at the timeout, or on a stop request.
std::optional<std::string> run_command(const pending_cleanup& owed, const resource_kind& kind,
                                       const std::stop_token& stop);

std::optional<removal_failure> call_webhook(const pending_cleanup& owed, const resource_kind& kind,
                                            const std::stop_token& stop);

/// One after the other, up to the first that fails.
delivery_result deliver_events(const event_webhook& to, const store_id& from,
                               const std::vector<v1::event>& events, const std::stop_token& stop);

} // namespace curfew::hooks
