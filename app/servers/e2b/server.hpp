#pragma once

#include "app/config/config.hpp"
#include "app/servers/http/backend.hpp"
#include "app/servers/net/client_budget.hpp"

namespace curfew::e2b {

/// Speaks E2B's API and that of its sandboxes, on one port and a thread of its own. It must outlive
/// every request that it gave to the service.
class server {
public:
  /// Opens the port, where connections wait until `start`. Throws `std::runtime_error`.
  server(const config& settings, net::client_budget& clients);
  ~server();

  /// With the real port, if it was given as 0.
  [[nodiscard]] address local_address() const;

  /// What `target` refers to must live until `stop` returns.
  void start(const http::backend& target);
  /// Closes the connections of the callers that the tokens no longer admit.
  void end_revoked();
  void stop();

private:
  struct parts;
  std::unique_ptr<parts> parts_;
};

} // namespace curfew::e2b
