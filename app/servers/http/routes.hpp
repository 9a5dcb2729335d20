#pragma once

#include "app/servers/http/backend.hpp"
#include "app/servers/http/transfers.hpp"

namespace curfew::http {

/// A body takes about a millisecond to parse for each of these.
constexpr std::size_t large_body = std::size_t{128} << 10U;

/// Tells the service if the client goes, where that makes a difference to the request.
void watch_for_hangup(const backend& target, const v1::request& message, caller& from,
                      exchange& client);

/// A caller whose reply is handled on the connection's thread.
caller on_server_thread(const exchange_ptr& client, credential held,
                        std::function<void(const v1::reply&)> handle);

/// Answers with a problem that the service has not seen, and counts it.
void refuse(const backend& target, v1::problem problem, exchange& client,
            std::string_view headers = {});

} // namespace curfew::http
