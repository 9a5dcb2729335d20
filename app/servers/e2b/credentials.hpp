// An API key is "e2b_" and a token. A sandbox's access token is an HMAC of its id under that token,
// so it needs no record, lasts through restarts and failovers, and is revoked with the token.

#pragma once

#include "app/servers/e2b/exchange.hpp"
#include "app/servers/http/access.hpp"

namespace curfew::e2b {

struct api_key {
  curfew::restriction restriction;
  token_secret secret;

  [[nodiscard]] std::string access_token_for(std::string_view sandbox) const;
};

// Both throw `refusal`.

api_key admit_key(const exchange& client, const std::shared_ptr<const http::token_list>& tokens);

/// What the key that the access token came from is restricted to.
restriction admit_to_sandbox(const exchange& client, std::string_view sandbox,
                             const std::shared_ptr<const http::token_list>& tokens);

} // namespace curfew::e2b
