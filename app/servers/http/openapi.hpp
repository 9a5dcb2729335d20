#pragma once

#include <string>

namespace curfew::http {

/// OpenAPI 3.1, from the table of routes and the descriptions of their messages.
std::string openapi_document();

} // namespace curfew::http
