// The routes that the service's messages have no part in.

#pragma once

#include "app/servers/http/backend.hpp"
#include "app/servers/http/exchange.hpp"

namespace curfew::http {

void health(backend& target, const request& incoming, const exchange_ptr& client);
void readiness(backend& target, const request& incoming, const exchange_ptr& client);
void prometheus_text(backend& target, const request& incoming, const exchange_ptr& client);
void api_description(backend& target, const request& incoming, const exchange_ptr& client);
void dashboard_file(backend& target, const request& incoming, const exchange_ptr& client);

} // namespace curfew::http
