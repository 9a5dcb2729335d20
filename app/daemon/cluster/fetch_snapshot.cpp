#include "app/daemon/cluster/fetch_snapshot.hpp"

#include "app/adapters/http/outgoing.hpp"
#include "app/formats/text/printable.hpp"
#include "store/etcd/election.hpp"
#include "store/io/failure.hpp"
#include "store/snapshot.hpp"

#include <fmt/format.h>

namespace curfew::cluster {
namespace {

store::progress download(const node_state& node, const std::string& url) {
  store::snapshot_sink sink{node.data.incoming_path()};
  const auto result =
      http::sender{}.send({.method = "GET",
                           .url = url + "/v1/cluster/snapshot",
                           .headers = {"Authorization: Bearer " + node.identity.load()->secret},
                           .timeout = longest_duration,
                           .longest_silence = std::chrono::seconds{10},
                           .max_response_bytes = 512,
                           .tls = {.ca = node.settings.cluster->tls.ca},
                           .on_body = [&](std::string_view piece) { sink.feed(piece); }},
                          node.stop);
  if (!result.succeeded())
    throw store::failure{fmt::format("no snapshot came (HTTP {}): {}", result.status, result.body)};
  return sink.finish();
}

} // namespace

bool fetch_from_peer(node_state& node, log_index at_least) {
  auto peers = node.peers();
  std::ranges::sort(peers, std::greater{}, &store::etcd::node_info::checkpointed);
  for (const auto& peer : peers) {
    if (peer.checkpointed < at_least || peer.unfit == unfit::diverged ||
        peer.unfit == unfit::damaged || peer.unfit == unfit::stopped ||
        (peer.lock_id && !is_alive(node.etcd, peer)))
      continue;
    try {
      const auto fetched = download(node, peer.url);
      const auto place = look(node.etcd, fetched).position;
      // One that the log has left behind meanwhile is still a step forward, but no repair.
      if (place != store::etcd::position::diverged && fetched.applied >= at_least &&
          (at_least > 0 || place != store::etcd::position::beyond_reach))
        return true;
    } catch (const store::out_of_space&) {
      throw;
    } catch (const store::failure& error) {
      logging::write(logging::level::warning, "cannot fetch a snapshot",
                     {{"peer", peer.name}, {"cause", printable(error.what())}});
    }
  }
  remove_all(node.data.incoming_path());
  return false;
}

} // namespace curfew::cluster
