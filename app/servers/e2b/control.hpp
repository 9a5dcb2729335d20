#pragma once

#include "app/servers/e2b/client.hpp"
#include "app/servers/e2b/shared_state.hpp"

namespace curfew::e2b {

/// The routes that take an API key: those that create, list, pause and kill sandboxes. Throws
/// `problem_error`.
task<> serve_control(shared_state& shared, sdk_client& client);

} // namespace curfew::e2b
