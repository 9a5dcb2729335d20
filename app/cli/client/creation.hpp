#pragma once

#include "app/cli/client/api.hpp"

namespace curfew::cli {

/// Repeats a create, which must have a nonce, until the wait is over. That goes on through a
/// restart or a failover. A signal that ends this process meanwhile leaves no session behind.
api_response create_within(duration wait, const boost::json::object& request, api& daemon);

} // namespace curfew::cli
