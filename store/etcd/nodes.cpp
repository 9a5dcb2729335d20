#include "store/etcd/nodes.hpp"

namespace curfew::store::etcd {
namespace {

listed_node node_in(const entry& stored) {
  return {decode<node_info>(stored), stored.lease, stored.modified};
}

} // namespace

std::vector<listed_node> list_nodes(connection& to) {
  const auto listed = to.etcd.commit({.then = {get(to.keys.nodes())}});
  std::vector<listed_node> result;
  std::ranges::transform(listed.found[0], std::back_inserter(result), node_in);
  return result;
}

bool is_alive(connection& to, const listed_node& node) {
  const auto quiet = to.etcd.time_since_renewal(node.lease);
  return quiet && *quiet < presence_lapse;
}

std::optional<listed_node> put_node(connection& to, const node_info& self, lease_id lease,
                                    std::optional<revision> modified) {
  const auto key = to.keys.node(self.name);
  const auto result = to.etcd.commit(
      {.conditions = {modified ? modified_at(key, *modified) : is_on_lease(key, lease)},
       .then = {put(key, encode(self), lease)},
       .otherwise = {get({key})}});
  if (result.succeeded)
    return std::nullopt;
  return result.found[0].empty() ? listed_node{} : node_in(result.found[0].front());
}

} // namespace curfew::store::etcd
