#pragma once

#include "app/servers/http/backend.hpp"
#include "app/servers/http/exchange.hpp"

namespace curfew::http {

/// Sends a peer this node's store, as fast as it takes it.
void stream_snapshot(const backend& target, const request& incoming, const exchange_ptr& client);

/// Sends a peer the keys for what that store holds encrypted, unless the operator provides them.
void send_keys(const backend& target, const request& incoming, const exchange_ptr& client);

/// Sends the store to an operator, with every write that has been acknowledged.
void stream_backup(const backend& target, const request& incoming, const exchange_ptr& client);

} // namespace curfew::http
