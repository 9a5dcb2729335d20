#pragma once

#include "actors/runtime/call.hpp"
#include "store/directory/keyring.hpp"

namespace curfew {

/// Whether its sandbox is not simply its policy's.
bool has_own_sandbox(const create_attempt& create);

/// The sandbox for such a create: a fork's, or one from a snapshot or from another image.
or_problem<sandbox_policy> choose_sandbox(const create_attempt& create, const std::string& policy,
                                          const reloadable_settings& rules,
                                          const store::keyring& keys);

/// Why a create cannot have the `egress` or the `secrets` that it asks for.
std::optional<v1::problem> check_egress(const v1::create_session& request, const policy& offered);
/// Gives the sandbox those, or a fork's those of its original.
void settle_egress(sandbox_terms& terms, const create_attempt& create,
                   const std::function<id_bytes()>& random_bits);

} // namespace curfew
