#pragma once

#include "actors/dispatch/frontend.hpp"
#include "app/servers/net/peer.hpp"
#include "app/servers/preview/headers.hpp"

namespace curfew::preview {

struct visit_terms {
  frontend& front;
  visitor from;
};

/// Serves a browser's requests, each through a connection of its own to the port that its host
/// names, until either side closes.
task<> serve_browser(std::shared_ptr<net::peer> browser, visit_terms terms);

} // namespace curfew::preview
