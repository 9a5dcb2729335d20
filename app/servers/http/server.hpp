#pragma once

#include "app/config/http_settings.hpp"
#include "app/servers/http/backend.hpp"
#include "app/servers/net/client_budget.hpp"

#include <memory>

namespace curfew::http {

class handler;

struct listener_role {
  /// What it serves, and the setting that gives its address.
  std::string_view name;
  std::string_view key;
  /// A client's own, and perhaps a pair that leads to a sandbox.
  std::int64_t descriptors = 1;
};

/// HTTP/1.1 on one port and on threads of its own. It must outlive every request that it gave to
/// the service.
class server {
public:
  /// Opens the port, where connections wait until `start`. Throws `std::runtime_error`.
  server(const listener_role& role, const settings& wanted, net::client_budget& clients);
  ~server();

  /// With the real port, if it was given as 0.
  [[nodiscard]] address local_address() const;

  /// `target` must live until `stop` returns.
  void start(const backend& target, std::shared_ptr<handler> serves);

  /// Ends the streams and waits of the callers that the tokens no longer admit.
  void end_revoked();

  /// Closes the port, gives responses that are being written a moment, and joins the threads.
  void stop();

private:
  class listener;

  std::unique_ptr<listener> listener_;
};

/// Curfew's own API, with its pages and MCP.
std::shared_ptr<handler> make_api_handler(const backend& target);

} // namespace curfew::http
