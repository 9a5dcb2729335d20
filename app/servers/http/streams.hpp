// The routes that answer with server-sent events. Each refuses with an ordinary problem first.

#pragma once

#include "app/servers/http/routes.hpp"

namespace curfew::http {

/// The stream becomes the session's connection, unless its client has had its last notice.
void stream_session(const backend& target, v1::continue_session request,
                    const http::request& incoming, const exchange_ptr& client);

/// A `Last-Event-ID` header, which a browser adds when it reconnects, overrides `request.after`.
void stream_events(const backend& target, v1::list_events request, const http::request& incoming,
                   const exchange_ptr& client);

/// The same for a process's output. Each event is a page, and its id is the page's `next`.
void stream_output(const backend& target, v1::read_output request, const http::request& incoming,
                   const exchange_ptr& client);

} // namespace curfew::http
