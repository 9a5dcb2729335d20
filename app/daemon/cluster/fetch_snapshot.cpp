#include "app/daemon/cluster/fetch_snapshot.hpp"

#include "app/adapters/http/outgoing.hpp"
#include "store/io/failure.hpp"
#include "store/snapshot.hpp"

#include <fmt/format.h>

namespace curfew::cluster {

log_index fetch_snapshot(const std::string& url, const std::string& secret,
                         const net::tls_files& tls, const std::filesystem::path& directory,
                         const std::stop_token& stop, const std::function<void()>& meanwhile) {
  store::snapshot_sink sink{directory};
  const auto result =
      http::sender{}.send({.method = "GET",
                           .url = url + std::string{snapshot_path},
                           .headers = {"Authorization: Bearer " + secret},
                           .timeout = longest_duration,
                           .longest_silence = std::chrono::seconds{10},
                           .max_response_bytes = 512,
                           .tls = {.ca = tls.ca},
                           .on_body = [&](std::string_view piece) { sink.feed(piece); },
                           .go_on =
                               [&] {
                                 meanwhile();
                                 return true;
                               }},
                          stop);
  if (!result.succeeded())
    throw store::failure{fmt::format("no snapshot came (HTTP {}): {}", result.status, result.body)};
  return sink.finish().applied;
}

} // namespace curfew::cluster
