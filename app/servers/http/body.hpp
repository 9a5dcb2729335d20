#pragma once

#include "app/formats/json/read.hpp"
#include "messages/operation.hpp"

namespace curfew::http {

/// Adds what the body says to the fields. `content_encoding` is the request's header.
std::optional<v1::problem> read_body(const http_route& route, std::string_view body,
                                     std::string_view content_encoding, json::fields& given);

} // namespace curfew::http
