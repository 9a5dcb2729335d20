#pragma once

#include "app/config/http_settings.hpp"
#include "app/servers/net/client_budget.hpp"
#include "app/servers/net/peer.hpp"
#include "app/servers/net/port.hpp"

#include <set>

namespace curfew::net {

/// A port and a thread, on which each connection is served by a task.
class task_server {
public:
  /// Returns when the connection is to close.
  using service = std::function<task<>(std::shared_ptr<peer>)>;

  struct place {
    address listen;
    tls_files tls;
    /// What it serves, and the setting that names it.
    std::string_view protocol;
    std::string_view key;
  };

  /// Opens the port, where connections wait until `start`. Throws `std::runtime_error`.
  task_server(const place& where, http::settings limits, client_budget& clients);
  task_server(const task_server&) = delete;
  task_server& operator=(const task_server&) = delete;
  ~task_server() { stop(); }

  [[nodiscard]] address local_address() const { return port_.local_address(); }

  void start(service serve);
  /// Closes the connections whose latest request these tokens would not admit. From any thread.
  void end_revoked(std::shared_ptr<const std::vector<token>> tokens);
  void stop();

private:
  [[nodiscard]] client_budget::demand demand() const;
  void take(socket accepted);
  task<> keep(std::shared_ptr<peer> client);

  std::string_view name_;
  client_budget& clients_;
  http::settings limits_;
  tls_context tls_;
  service serve_;
  asio::io_context io_{1};
  port port_;
  std::set<std::shared_ptr<peer>> connections_;
  std::thread thread_;
};

} // namespace curfew::net
