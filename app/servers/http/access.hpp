#pragma once

#include "app/servers/http/exchange.hpp"
#include "messages/access.hpp"

namespace curfew::http {

using token_list = std::vector<token>;

/// What follows "Bearer", or nothing.
std::string_view bearer_in(const request& incoming);

/// False for a request that a web page of another origin has made.
bool is_same_origin(const request_origin& incoming);

/// Without tokens anybody on this host may do anything, except a web page through its visitor's
/// browser.
std::variant<credential, v1::problem> admit(const request_origin& incoming, std::string_view secret,
                                            const std::shared_ptr<const token_list>& tokens);

} // namespace curfew::http
