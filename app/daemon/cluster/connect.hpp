#pragma once

#include "app/adapters/sleep.hpp"
#include "app/config/config.hpp"
#include "store/etcd/client.hpp"

#include <stop_token>

namespace curfew::cluster {

/// A client with connections of its own, whose calls fail at once after a stop request.
store::etcd::client connect(const cluster_settings& settings, std::size_t first_endpoint,
                            std::stop_token stop = {});

} // namespace curfew::cluster
