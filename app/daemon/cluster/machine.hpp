#pragma once

#include "actors/runtime/time_source.hpp"
#include "app/adapters/http/outgoing.hpp"
#include "app/config/config.hpp"
#include "app/daemon/node/host.hpp"
#include "store/etcd/keyspace.hpp"

namespace curfew::cluster {

/// All that a member uses beyond its data directory. It waits nowhere else, so a simulation can
/// choose the order of everything. Safe for any thread. Whatever blocks gives up at a stop request.
class machine : public time_source {
public:
  /// Its end asks the thread to stop, and waits for that.
  using thread = std::shared_ptr<void>;

  /// If `work` throws, the process exits.
  [[nodiscard]] virtual thread start(std::function<void(const std::stop_token&)> work) = 0;
  /// False at a stop request.
  virtual bool sleep_for(duration span, const std::stop_token& stop) = 0;
  virtual id_bytes random_bits() = 0;

  virtual store::etcd::connection connect(std::size_t first_endpoint, std::stop_token stop) = 0;
  virtual http::outgoing_result ask_peer(const http::outgoing_request& request,
                                         const std::stop_token& stop) = 0;

  /// Throws `store::failure`.
  virtual std::unique_ptr<running_service>
  make_service(std::shared_ptr<frontend> front, const reloadable_settings& rules,
               const storage& stored, const std::shared_ptr<const store::keyring>& keys,
               hosted_service::role played) = 0;
};

/// With the host's threads, clocks and network, and the actors as its service.
std::shared_ptr<machine> host_machine(caf::actor_system& system, const config& settings);

} // namespace curfew::cluster
