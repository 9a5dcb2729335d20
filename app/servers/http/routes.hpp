#pragma once

#include "app/servers/http/backend.hpp"
#include "app/servers/http/transfers.hpp"

namespace curfew::http {

/// A body takes about a millisecond to parse for each of these.
constexpr std::size_t large_body = std::size_t{128} << 10U;

/// Nothing if it makes no difference to the request whether its client stays.
std::optional<hangup_check> hangup_check_for(const v1::request& message);

/// A caller whose reply is handled on the connection's thread.
caller on_server_thread(const exchange_ptr& client, credential held,
                        std::function<void(const v1::reply&)> handle);

/// Answers with a problem that the service has not seen, and counts it.
void refuse(const backend& target, v1::problem problem, exchange& client,
            std::string_view headers = {});

} // namespace curfew::http
