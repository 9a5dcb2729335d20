#pragma once

#include "app/http/backend.hpp"
#include "app/http/exchange.hpp"

namespace curfew::http {

/// Finds the request's route, and answers it or hands it to the service.
void route(backend& target, const request& incoming, const exchange_ptr& client);

/// Answers with a problem that the service has not seen, and counts it.
void refuse(backend& target, v1::problem problem, exchange& client, std::string_view headers = {});

} // namespace curfew::http
