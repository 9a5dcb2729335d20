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

} // namespace curfew
