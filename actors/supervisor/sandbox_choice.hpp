#pragma once

#include "actors/runtime/call.hpp"
#include "store/directory/keyring.hpp"

namespace curfew {

/// Whether its sandbox is not simply its policy's.
bool has_own_sandbox(const create_attempt& create, const policy& offered);

/// The sandbox for such a create: a fork's, or one from a snapshot or from another image.
or_problem<sandbox_policy> choose_sandbox(const create_attempt& create, const std::string& policy,
                                          const reloadable_settings& rules,
                                          const store::keyring& keys);

/// Why a create cannot have the `egress` or the `secrets` that it asks for.
std::optional<v1::problem> check_egress(const v1::create_session& request, const policy& offered);
/// Adds what the create, or the session that it forks, says about its sandbox.
sandbox_terms settle_terms(const sandbox_record& reserved, const create_attempt& create,
                           const reloadable_settings& rules, const store::keyring& keys,
                           const std::function<id_bytes()>& random_bits);

} // namespace curfew
