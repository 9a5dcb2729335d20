// The entries of a sandbox's history that follow from its session's records.

#pragma once

#include "messages/records.hpp"

namespace curfew::store {

struct stored_entry {
  v1::history_entry entry;
  /// Its `command`, as the keyring has sealed it.
  std::optional<std::string> sealed;
};

/// Finds a command's entry by its id, while it runs. For one with a nonce it stays.
struct command_pointer {
  std::uint64_t number = 0;
  std::optional<std::string> digest;
};

/// `session` has a sandbox, and the change already. The entry has yet to get its time.
std::optional<stored_entry> entry_for(const record& next, const session_state& session);

void note_end(v1::history_entry& command, const command_ended& end, wall_time at);

} // namespace curfew::store
