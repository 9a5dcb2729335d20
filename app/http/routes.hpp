#pragma once

#include "app/http/exchange.hpp"

namespace curfew {
class service;
} // namespace curfew

namespace curfew::http {

/// Finds the request's route, and answers it or hands it to the service.
void route(service& target, const request& incoming, const exchange_ptr& client);

/// Answers with a problem that the service has not seen, and counts it.
void refuse(service& target, v1::problem problem, exchange& client, std::string_view headers = {});

} // namespace curfew::http
