#pragma once

#include "messages/sandbox.hpp"
#include "store/directory/keyring.hpp"

namespace curfew {

/// The session's variables, on top of its policy's. They go with each command, so no engine has
/// them to put into a snapshot. Nothing if their key is missing.
inline std::optional<v1::string_map> env_of(const session_id& session, const sandbox_terms& sandbox,
                                            const store::keyring& keys) {
  auto all = sandbox.plain_env;
  for (const auto& binding : sandbox.secrets)
    all[binding.variable] = binding.placeholder;
  for (const auto& sealed : {sandbox.sealed_env, sandbox.sealed_policy_env}) {
    auto more = sealed ? keys.open(session, *sealed) : v1::string_map{};
    if (!more)
      return std::nullopt;
    all.merge(*more);
  }
  return all;
}

} // namespace curfew
