#pragma once

#include "app/servers/http/backend.hpp"
#include "app/servers/http/exchange.hpp"

namespace curfew::http {

/// What follows "Bearer", or nothing.
std::string_view bearer_in(const request& incoming);

/// False for a request that a web page of another origin has made.
bool is_same_origin(const request_origin& incoming);

/// The token of the configuration, or the key, that has this secret. Null if there is none.
frontend::key_lookup find_token(std::string_view secret, const backend& target);

/// Without tokens anybody on this host may do anything, except a web page through its visitor's
/// browser. A key binds whoever shows it even then.
std::variant<credential, v1::problem> admit(const request_origin& incoming, std::string_view secret,
                                            const backend& target);

/// Whether the caller would not be admitted now, or would as somebody else.
bool is_revoked(const credential& held, const backend& target);

} // namespace curfew::http
