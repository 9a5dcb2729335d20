#pragma once

#include "app/servers/http/server.hpp"

namespace curfew::preview {

/// Passes each of a browser's requests on, through a connection of its own to the port that its
/// host names. Its listener must serve nothing else, since the pages that come from it are hostile.
std::shared_ptr<http::handler> make_handler(const http::backend& target, std::string scheme);

} // namespace curfew::preview
