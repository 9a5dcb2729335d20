#pragma once

#include "app/http/backend.hpp"
#include "app/http/exchange.hpp"

namespace curfew::http {

/// Sends a peer this node's store, as fast as it takes it.
void stream_snapshot(backend& target, const request& incoming, const exchange_ptr& client);

} // namespace curfew::http
