#pragma once

#include "app/config/config.hpp"
#include "app/servers/net/client_budget.hpp"

namespace curfew {
class frontend;
namespace net {
class task_server;
} // namespace net
} // namespace curfew

namespace curfew::preview {

/// The listener that browsers reach sandboxes through, on a thread of its own. It serves nothing
/// else, since the pages that come from it are hostile. It must outlive every request that it gave
/// to the service.
class server {
public:
  using token_source = std::atomic<std::shared_ptr<const std::vector<token>>>;

  /// Opens the port, where connections wait until `start`. Throws `std::runtime_error`.
  server(const config& settings, net::client_budget& clients);
  ~server();

  /// With the real port, if it was given as 0.
  [[nodiscard]] address local_address() const;

  /// Both must live until `stop` returns.
  void start(frontend& front, const token_source& tokens);
  void stop();

private:
  std::string scheme_;
  std::unique_ptr<net::task_server> listener_;
};

} // namespace curfew::preview
