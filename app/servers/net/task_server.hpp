#pragma once

#include "app/config/http_settings.hpp"
#include "app/servers/net/descriptors.hpp"
#include "app/servers/net/peer.hpp"
#include "app/servers/net/port.hpp"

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
  task_server(const place& where, http::settings limits, descriptor_budget& descriptors);
  task_server(const task_server&) = delete;
  task_server& operator=(const task_server&) = delete;
  ~task_server() { stop(); }

  [[nodiscard]] address local_address() const { return port_.local_address(); }

  void start(service serve);
  void stop();

private:
  task<> keep(std::shared_ptr<peer> client);

  descriptor_budget& descriptors_;
  http::settings limits_;
  tls_context tls_;
  service serve_;
  asio::io_context io_{1};
  port port_;
  std::size_t connections_ = 0;
  std::thread thread_;
};

} // namespace curfew::net
