#pragma once

#include "app/config/address.hpp"
#include "app/servers/net/client_budget.hpp"
#include "messages/tls_files.hpp"

#include <memory>

namespace curfew::caf_port {

/// Stands between the CAF port and CAF, which by itself reads whatever a peer announces and queues
/// whatever it sends. On a thread of its own, it ends TLS, drops a peer that sends something other
/// than frames of a bounded size, and stops reading from one that is too far ahead of its answers.
class guard {
public:
  /// CAF listens on the Unix socket `inner`, and `gateway` is its published actor's id. Throws
  /// `std::runtime_error`.
  guard(const address& where, const net::tls_files& tls, std::string inner, std::uint64_t gateway,
        net::client_budget& clients);

  /// Closes the port and its connections.
  ~guard();

  [[nodiscard]] address local_address() const;

private:
  class listener;
  std::unique_ptr<listener> listener_;
};

} // namespace curfew::caf_port
