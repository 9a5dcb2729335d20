// How commands are told apart, and how their words are kept.

#pragma once

#include "messages/records.hpp"
#include "messages/v1/protocol.hpp"
#include "store/directory/keyring.hpp"

namespace curfew {

operation_id id_for_nonce(const session_id& session, std::string_view nonce);

/// What the request would run, under each key. The first is the one to store.
std::vector<std::string> digests_of(const v1::exec& request, const store::keyring& keys);

command_started start_of(open_command command, const std::vector<std::string>& words,
                         const session_id& session, const store::keyring& keys);

/// A guest puts its own number in place of the first digit.
inline bool is_id_of(const v1::process& started, const operation_id& command) {
  return started.id.substr(1) == command.text().substr(1);
}

} // namespace curfew
