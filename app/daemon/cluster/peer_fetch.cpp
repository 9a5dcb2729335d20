#include "app/daemon/cluster/peer_fetch.hpp"

#include "app/formats/text/printable.hpp"
#include "store/backup/snapshot.hpp"
#include "store/etcd/election.hpp"
#include "store/io/failure.hpp"

#include <fmt/format.h>

namespace curfew::cluster {
namespace {

void get_from_peer(const node_state& node, const std::string& url, duration longest_silence,
                   const std::function<void(std::string_view)>& take) {
  const auto result =
      node.host->ask_peer({.method = "GET",
                           .url = url,
                           .headers = {"Authorization: Bearer " + node.identity.load()->secret},
                           .timeout = longest_duration,
                           .longest_silence = longest_silence,
                           .max_response_bytes = 512,
                           .tls = {.ca = node.settings.cluster->tls.ca},
                           .on_body = take},
                          node.stop);
  if (!result.succeeded())
    throw store::failure{fmt::format("nothing came (HTTP {}): {}", result.status, result.body)};
}

store::progress download(const node_state& node, const std::string& url) {
  store::snapshot_sink sink{node.data.incoming_path()};
  get_from_peer(node, url + "/v1/cluster/snapshot", std::chrono::seconds{10},
                [&](std::string_view piece) { sink.feed(piece); });
  return sink.finish();
}

} // namespace

bool fetch_from_peer(node_state& node, log_index at_least) {
  auto peers = node.peers();
  std::ranges::sort(peers, std::greater{}, &store::etcd::node_info::checkpointed);
  for (const auto& peer : peers) {
    if (peer.checkpointed < at_least || peer.unfit == unfit::diverged ||
        peer.unfit == unfit::damaged || peer.unfit == unfit::stopped || !is_alive(node.etcd, peer))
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

bool lacks_key_of(const node_state& node, const store::etcd::node_info& peer) {
  return !std::ranges::all_of(peer.key_ids, [&](const auto& id) { return node.keys->has(id); });
}

void fetch_keys(node_state& node, const std::vector<store::etcd::listed_node>& peers) {
  for (const auto& peer : peers) {
    if (!node.keys->is_own() || !lacks_key_of(node, peer) || peer.unfit == unfit::stopped ||
        !is_alive(node.etcd, peer))
      continue;
    try {
      std::string text;
      get_from_peer(node, peer.url + "/v1/cluster/keys", std::chrono::seconds{1},
                    [&](std::string_view piece) { text += piece; });
      node.keys->merge(text);
      node.keyless_peers.erase(peer.name);
    } catch (const store::failure& error) {
      if (node.keyless_peers.insert(peer.name).second)
        logging::write(logging::level::warning, "cannot fetch a key",
                       {{"peer", peer.name}, {"cause", printable(error.what())}});
    }
  }
}

} // namespace curfew::cluster
