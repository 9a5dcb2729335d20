#include "app/daemon/cluster/connect.hpp"

#include "app/adapters/http/outgoing.hpp"

namespace curfew::cluster {

store::etcd::client connect(const cluster_settings& settings, std::size_t first_endpoint,
                            std::stop_token stop) {
  auto send = [sender = std::make_shared<http::sender>(), tls = settings.tls,
               stop = std::move(stop)](const std::string& url, const std::string& body,
                                       duration timeout) {
    auto result = sender->send({.method = body.empty() ? "GET" : "POST",
                                .url = url,
                                // A member that is cut off from the others then fails at once.
                                .headers = {"Grpc-Metadata-hasleader: true"},
                                .body = body,
                                .timeout = timeout,
                                .max_response_bytes = std::size_t{256} << 20U,
                                .tls = tls},
                               stop);
    return store::etcd::client::response{result.status, std::move(result.body)};
  };
  // Short enough to try a second endpoint before the lease lapses.
  return {settings.etcd.urls, std::move(send), settings.lease_ttl / 3, first_endpoint};
}

} // namespace curfew::cluster
