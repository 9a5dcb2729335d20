// Files, archives and previews of any size, which pass between a client and a sandbox a piece at a
// time.

#pragma once

#include "app/servers/calls/pending_call.hpp"
#include "app/servers/http/task_exchange.hpp"

namespace curfew::http {

using calls::pending_call;
using calls::waiter;

/// Answers with the bytes that the call reads: as a stream, if they are too many for a reply.
/// Throws `problem_error`, which may be amid that stream.
task<> send_download(task_exchange& client, pending_call& call, std::string_view media_type);

/// Serves a request of Curfew's own API that has such bytes.
void serve_transfer(frontend& front, v1::request wanted, const request& incoming,
                    const exchange_ptr& client);

} // namespace curfew::http
