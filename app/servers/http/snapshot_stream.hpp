#pragma once

#include "app/servers/http/backend.hpp"
#include "app/servers/http/exchange.hpp"

namespace curfew::http {

/// Sends a peer this node's store, as fast as it takes it.
void stream_snapshot(backend& target, const request& incoming, const exchange_ptr& client);

/// The same for an operator, with every write that has been acknowledged.
void stream_backup(backend& target, const request& incoming, const exchange_ptr& client);

} // namespace curfew::http
