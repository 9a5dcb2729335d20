#pragma once

#include "app/servers/e2b/exchange.hpp"
#include "app/servers/e2b/shared_state.hpp"

namespace curfew::e2b {

/// The routes that take an API key: those that create, list, pause and kill sandboxes. Throws
/// `refusal`.
task<> serve_control(shared_state& shared, exchange& client);

} // namespace curfew::e2b
