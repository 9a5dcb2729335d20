#pragma once

#include "app/servers/http/exchange.hpp"
#include "app/servers/http/server.hpp"

namespace curfew::preview {

/// Passes each of a browser's requests on, through a connection of its own to the port that its
/// host names. Its listener must serve nothing else, since the pages that come from it are hostile.
std::shared_ptr<http::handler> make_handler(const http::backend& target, std::string scheme);

/// Passes a request on to the port that a preview's host names, whichever listener it has come to.
void serve_visit(const http::backend& target, const std::string& scheme, const std::string& host,
                 const http::request& incoming, const http::exchange_ptr& browser);

} // namespace curfew::preview
