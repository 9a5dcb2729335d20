// An API key is "e2b_" and a token. A sandbox's access token is derived from its id and that token,
// so it needs no record, lasts through restarts and failovers, and is revoked with the token.

#pragma once

#include "app/servers/e2b/client.hpp"
#include "app/servers/http/backend.hpp"

namespace curfew::e2b {

std::string access_token_for(std::string_view sandbox, const credential& held,
                             const http::backend& target);

// Both throw `problem_error`.
credential admit_key(const sdk_client& client, const http::backend& target);

/// Returns the token that the access token came from.
credential admit_to_sandbox(const sdk_client& client, std::string_view sandbox,
                            const http::backend& target);

} // namespace curfew::e2b
