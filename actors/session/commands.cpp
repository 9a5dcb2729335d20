#include "actors/session/commands.hpp"

#include "actors/rules/command_words.hpp"
#include "messages/v1/tagged.hpp"

namespace curfew {

operation_id id_for_nonce(const session_id& session, std::string_view nonce) {
  operation_id id;
  std::copy_n(token_digest::of(session.text().append(nonce)).bytes.begin(), id.bytes.size(),
              id.bytes.begin());
  return id;
}

/// A retry may have less time left, so the timeout is not part of it.
std::vector<std::string> digests_of(const v1::exec& request, const store::keyring& keys) {
  auto same = request;
  same.timeout_ms.reset();
  return keys.signatures("exec:" + tagged::encode(same));
}

command_started start_of(open_command command, const std::vector<std::string>& words,
                         const session_id& session, const store::keyring& keys) {
  auto [sealed, is_truncated] = seal_words(words, session, keys);
  return {std::move(command), std::move(sealed), is_truncated ? std::optional{true} : std::nullopt};
}

} // namespace curfew
