#pragma once

#include "app/config/http_settings.hpp"
#include "app/servers/http/backend.hpp"
#include "app/servers/net/client_budget.hpp"

#include <memory>

namespace curfew::http {

/// HTTP/1.1 on threads of its own. It must outlive every request that it gave to the service.
class server {
public:
  /// Opens the port, where connections wait until `start`. Throws `std::runtime_error`.
  server(const settings& wanted, net::client_budget& clients);
  ~server();

  /// With the real port, if it was given as 0.
  [[nodiscard]] address local_address() const;

  /// What `target` refers to must live until `stop` returns.
  void start(backend target);

  /// Ends the streams and waits of the callers that the tokens no longer admit.
  void end_revoked();

  /// Closes the port, gives responses that are being written a moment, and joins the threads.
  void stop();

private:
  class listener;
  std::unique_ptr<listener> listener_;
};

} // namespace curfew::http
