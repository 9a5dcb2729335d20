#pragma once

#include "app/servers/e2b/credentials.hpp"
#include "app/servers/e2b/shared_state.hpp"

namespace curfew::e2b {

/// For a URL that reads or writes one file. Its signature is a digest of the sandbox's access
/// token, among other things, and nothing else in it tells which sandbox is meant. So this tries
/// the live ones, from the newest. Throws `problem_error`.
task<sandbox_access> admit_signed(shared_state& shared, const sdk_client& client);

} // namespace curfew::e2b
