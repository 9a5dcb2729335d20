// Leases as callers name and see them.

#pragma once

#include "messages/coordination.hpp"
#include "messages/v1/protocol.hpp"

namespace curfew {

/// The key that a lease request is about.
lease_name name_in(const auto& request) {
  return {tenant_id::or_default(request.tenant),
          request.namespace_.value_or(std::string{default_namespace}), request.key};
}

/// The lease's secret, and its session's id if it has one. With that, a renewal can be told how the
/// session ended although the lease went with it.
std::string id_of(const lease& held);

/// The session in a lease's id, if there is one.
std::optional<session_id> session_in(std::string_view lease_id);

/// Rounded down, so that a holder never counts on more than it has.
v1::milliseconds remaining(const lease& held, service_time now);

v1::problem held_by(const lease& held, service_time now);
v1::problem lost();

} // namespace curfew
