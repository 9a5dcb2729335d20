#pragma once

#include "actors/dispatch/frontend.hpp"
#include "app/posix/tasks.hpp"
#include "app/servers/net/wire.hpp"
#include "app/servers/preview/headers.hpp"

namespace curfew::preview {

struct visit_terms {
  frontend& front;
  visitor from;
  /// For how long a browser may take over a request's header, or leave a response unread.
  duration patience;
};

/// Serves a browser's requests, each through a connection of its own to the port that its host
/// names, until either side closes.
task<> serve_browser(std::unique_ptr<net::wire> browser, visit_terms terms);

} // namespace curfew::preview
