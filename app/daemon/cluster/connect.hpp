#pragma once

#include "app/config/config.hpp"
#include "store/etcd/keyspace.hpp"

#include <stop_token>

namespace curfew::cluster {

/// With sockets of its own. Its calls fail at once after a stop request.
store::etcd::connection connect(const cluster_settings& settings, std::size_t first_endpoint,
                                std::stop_token stop = {});

} // namespace curfew::cluster
