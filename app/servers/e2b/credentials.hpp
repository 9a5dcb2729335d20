// An API key is "e2b_" and a token. A sandbox's access token is an HMAC of its id under that token,
// so it needs no record, lasts through restarts and failovers, and is revoked with the token.

#pragma once

#include "app/servers/e2b/client.hpp"
#include "app/servers/http/access.hpp"

namespace curfew::e2b {

struct api_key {
  curfew::restriction restriction;
  token_secret secret;

  [[nodiscard]] std::string access_token_for(std::string_view sandbox) const;
};

// Both throw `problem_error`.

api_key admit_key(const sdk_client& client, const std::shared_ptr<const http::token_list>& tokens);

/// What the key that the access token came from is restricted to.
restriction admit_to_sandbox(const sdk_client& client, std::string_view sandbox,
                             const std::shared_ptr<const http::token_list>& tokens);

} // namespace curfew::e2b
