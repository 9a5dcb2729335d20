#pragma once

#include "app/servers/http/connection.hpp"
#include "app/servers/http/exchange.hpp"

namespace curfew::http {

/// Answers the request that came on `client` with a stream, after which the connection closes.
/// `chunked` is false for HTTP/1.0. It ends when what is `held` is revoked.
std::weak_ptr<event_stream> start_stream(std::unique_ptr<net::wire> client, traffic& shared,
                                         bool chunked, std::string_view media_type,
                                         std::optional<credential> held,
                                         std::function<void()> on_close);

} // namespace curfew::http
