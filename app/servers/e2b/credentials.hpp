// Who a request is from. An API key is "e2b_" and a token.

#pragma once

#include "app/servers/e2b/client.hpp"
#include "app/servers/http/sandbox_tokens.hpp"

namespace curfew::e2b {

using http::sandbox_right;

/// A sandbox, and the token that its own has come from.
struct sandbox_access {
  std::string id;
  credential held;
};

// These throw `problem_error`.
credential admit_key(const sdk_client& client, const http::backend& target);
credential admit_as(const sdk_client& client, const credential& held);

/// The access token does for any right.
sandbox_access admit_to_sandbox(const sdk_client& client, sandbox_right right,
                                const http::backend& target);

} // namespace curfew::e2b
