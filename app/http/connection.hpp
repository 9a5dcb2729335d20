#pragma once

#include "app/http/sockets.hpp"

namespace curfew {
class service;
} // namespace curfew

namespace curfew::http {

/// What the connections of one server share. Only its thread touches this.
struct traffic {
  service* target = nullptr;
  /// Requests that have been read, and whose responses are not written yet.
  std::size_t busy = 0;
};

/// Serves the client's requests, one after the other, until either side closes.
void serve_connection(socket client, traffic& shared);

} // namespace curfew::http
