#pragma once

#include "actors/runtime/time_source.hpp"
#include "app/adapters/sleep.hpp"
#include "app/config/config.hpp"
#include "store/etcd/keyspace.hpp"

namespace curfew::cluster {

/// With sockets of its own. Its calls fail at once after a stop request.
store::etcd::connection connect(const cluster_settings& settings, std::size_t first_endpoint,
                                std::stop_token stop = {});

/// Unlike the steady clock, this one runs while the host is suspended.
inline duration uptime() {
  return host_time{}.uptime();
}

} // namespace curfew::cluster
