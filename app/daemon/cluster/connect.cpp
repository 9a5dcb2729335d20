#include "app/daemon/cluster/connect.hpp"

#include "app/adapters/http/outgoing.hpp"

namespace curfew::cluster {

store::etcd::connection connect(const cluster_settings& settings, std::size_t first_endpoint,
                                std::stop_token stop) {
  using store::etcd::client;
  auto send = [sender = std::make_shared<http::sender>(), tls = settings.tls,
               stop = std::move(stop)](const client::request& wanted) {
    std::string body;
    const auto keep = [&](std::string_view piece) {
      if (body.append(piece).size() > wanted.max_bytes)
        throw store::etcd::too_large{"etcd's answer is too large"};
    };
    http::outgoing_request request{.method = wanted.body.empty() ? "GET" : "POST",
                                   .url = wanted.url,
                                   // A member that is cut off from the others then fails at once.
                                   .headers = {"Grpc-Metadata-hasleader: true"},
                                   .body = std::string{wanted.body},
                                   .timeout = longest_duration,
                                   .longest_silence = wanted.timeout,
                                   .max_response_bytes = std::size_t{4} << 10U,
                                   .tls = tls,
                                   .on_body = keep};
    if (!wanted.token.empty())
      request.headers.push_back("Authorization: " + std::string{wanted.token});
    auto result = sender->send(request, stop);
    return client::response{result.status, std::move(result.succeeded() ? body : result.body)};
  };
  std::optional<store::etcd::credentials> login;
  if (settings.user)
    login = {*settings.user, settings.password.value().text};
  // Short enough to try a second endpoint before a leader's confirmation runs out.
  return {{settings.etcd.urls, std::move(login), std::move(send), settings.lease_ttl / 3,
           first_endpoint},
          store::etcd::keyspace{settings.name}};
}

} // namespace curfew::cluster
