#include "app/daemon/cluster/joining.hpp"

#include "store/etcd/election.hpp"
#include "store/io/failure.hpp"
#include "store/ledger/ledger.hpp"
#include "store/log/segment_log.hpp"
#include "store/state/encoding.hpp"

#include <fmt/format.h>

namespace curfew::cluster {
namespace {

store::etcd::cluster_identity found(node_state& node, const store::progress& stored) {
  const auto identity = stored.identity.value_or(store_id{node.host->random_bits()});
  const batch first{.at = stored.time.latest, .records = {{{}, store_identified{identity}}}};
  return store::etcd::found(node.etcd,
                            {.id = store_id{node.host->random_bits()}.text(),
                             .secret = store_id{node.host->random_bits()}.text(),
                             .seed = identity,
                             .seeded_at = stored.applied},
                            store::encode(first));
}

} // namespace

std::shared_ptr<store::checkpoint>
open_checkpoint(const store::data_directory& data, duration bucket,
                const std::shared_ptr<store::damage_report>& damage) {
  remove_all(data.incoming_path());
  std::optional<store::segment_log> own_log;
  if (!data.cluster() && exists(data.log_path()))
    own_log.emplace(data.log_path());
  try {
    auto result = std::make_shared<store::checkpoint>(data.checkpoint_path(), bucket, damage);
    if (own_log) {
      store::ledger alone{result};
      alone.recover(*own_log);
      alone.write_checkpoint();
    }
    static_cast<void>(result->read().progress());
    return result;
  } catch (const store::damage&) {
    if (!data.cluster())
      throw;
    return nullptr;
  }
}

store::etcd::cluster_identity join(node_state& node, const store::progress& stored,
                                   const std::function<void()>& claim_name) {
  const auto& data = node.data;
  const auto refuse = [&](std::string_view cause) {
    return store::failure{fmt::format("data directory {} {}", data.path().string(), cause)};
  };
  auto identity = look(node.etcd, stored).identity;
  if (const auto member_of = data.cluster()) {
    if (!identity || identity->id != member_of)
      throw refuse(identity ? "belongs to another cluster; give this node an empty one"
                            : "belongs to a cluster that this etcd does not have under this name; "
                              "if that etcd is lost, use curfew recover");
    claim_name();
    return *identity;
  }
  if (!identity)
    identity = found(node, stored);
  if (stored.applied > 0 && (stored.applied != identity->seeded_at ||
                             stored.identity.value_or(identity->seed) != identity->seed))
    throw refuse("holds a single node's data, and the cluster has begun without it; give this node "
                 "an empty one, or start it first under a new cluster.name");
  claim_name();
  data.join_cluster(identity->id);
  return *identity;
}

} // namespace curfew::cluster
