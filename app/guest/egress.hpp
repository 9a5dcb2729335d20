#pragma once

#include "app/guest/channel.hpp"
#include "app/guest/dns.hpp"

namespace curfew::guest {

/// Takes the connections that programs make to the outside, and hands them to the daemon. It
/// decides nothing.
class egress {
public:
  /// Does nothing the second time.
  void listen(gateway_mode mode);
  void advance(poller& events);

  task_ptr serve(const accept_connection& wanted, channel& caller);

private:
  class accepted;

  [[nodiscard]] outbound describe(const descriptor& socket) const;

  descriptor listener_;
  /// Only where connections are redirected.
  descriptor queries_;
  name_server names_;
};

} // namespace curfew::guest
