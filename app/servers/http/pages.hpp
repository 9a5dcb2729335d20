// The routes that the service's messages have no part in.

#pragma once

#include "app/servers/http/backend.hpp"
#include "app/servers/http/exchange.hpp"

namespace curfew::http {

void health(const backend& target, const request& incoming, const exchange_ptr& client);
void readiness(const backend& target, const request& incoming, const exchange_ptr& client);
void leadership(const backend& target, const request& incoming, const exchange_ptr& client);
void prometheus_text(const backend& target, const request& incoming, const exchange_ptr& client);
void api_description(const backend& target, const request& incoming, const exchange_ptr& client);
void dashboard_file(const backend& target, const request& incoming, const exchange_ptr& client);

} // namespace curfew::http
