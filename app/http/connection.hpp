#pragma once

#include "app/http/backend.hpp"
#include "app/http/sockets.hpp"

#include <boost/asio/thread_pool.hpp>

#include <unordered_set>

namespace curfew::http {

/// A connection whose request is with the service.
class waiting_client {
public:
  virtual ~waiting_client() = default;

  /// Called about once a second. Frees the socket if the client has given up, since nothing else
  /// reads from it until the answer comes.
  virtual void look_in() = 0;
};

/// What the connections of one server share. Only its thread touches this.
struct traffic {
  std::optional<backend> target;
  std::chrono::microseconds heartbeat_interval{};
  std::size_t open_sockets = 0;
  /// Responses and events that are not written yet.
  std::size_t writing = 0;
  std::unordered_set<waiting_client*> waiting;
  asio::thread_pool bulk{1};
};

/// Serves the client's requests, one after the other, until either side closes.
void serve_connection(socket client, traffic& shared);

} // namespace curfew::http
