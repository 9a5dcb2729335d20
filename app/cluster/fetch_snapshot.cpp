#include "app/cluster/fetch_snapshot.hpp"

#include "app/http/outgoing.hpp"
#include "store/failure.hpp"
#include "store/snapshot.hpp"

#include <fmt/format.h>

namespace curfew::cluster {

log_index fetch_snapshot(const std::string& url, const std::string& secret,
                         const http::tls_files& tls, const std::filesystem::path& directory,
                         const std::stop_token& stop) {
  using steady = std::chrono::steady_clock;
  constexpr auto longest_silence = std::chrono::seconds{10};
  store::snapshot_sink sink{directory};
  std::string arrived;
  auto heard = steady::now();
  const auto store_what_has_arrived = [&] {
    if (!arrived.empty()) {
      sink.feed(std::exchange(arrived, {}));
      heard = steady::now();
    }
    return steady::now() - heard < longest_silence;
  };
  const auto result =
      http::sender{}.send({.method = "GET",
                           .url = url + std::string{snapshot_path},
                           .headers = {"Authorization: Bearer " + secret},
                           .timeout = longest_duration,
                           .max_response_bytes = 512,
                           .tls = {.ca = tls.ca},
                           .on_body = [&](std::string_view piece) { arrived += piece; },
                           .go_on = store_what_has_arrived},
                          stop);
  if (!result.succeeded())
    throw store::failure{fmt::format("no snapshot came (HTTP {}): {}", result.status, result.body)};
  store_what_has_arrived();
  return sink.finish().applied;
}

} // namespace curfew::cluster
