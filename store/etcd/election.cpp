#include "store/etcd/election.hpp"

#include "store/io/failure.hpp"

#include <fmt/format.h>

namespace curfew::store::etcd {
namespace {

std::uint64_t number_in(const entry& stored) {
  return std::strtoull(stored.value.c_str(), nullptr, 10);
}

cluster_view view_of(const range& control, const keyspace& keys) {
  cluster_view seen;
  for (const auto& one : control) {
    if (one.key == keys.identity()) {
      seen.identity = decode<cluster_identity>(one);
    } else if (one.key == keys.leader()) {
      seen.leader = decode<node_info>(one);
      seen.leader_lease = one.lease;
    } else if (one.key == keys.holder()) {
      seen.holder = decode<term_holder>(one);
      seen.holder_value = one.value;
    } else if (one.key == keys.challenge()) {
      seen.challenged_at = one.modified;
    } else if (one.key == keys.floor()) {
      seen.floor = number_in(one);
    }
  }
  if (seen.identity && seen.identity->version > cluster_version)
    throw failure{fmt::format("this cluster has format version {}, and this build reads up to {}: "
                              "use a newer curfew",
                              seen.identity->version, cluster_version)};
  return seen;
}

cluster_view read_control(connection& to) {
  return view_of(to.etcd.commit({.then = {get(to.keys.control())}}).found[0], to.keys);
}

/// Not by its revision, which an etcd that was restored gives out again.
boost::json::object has_same_holder(const cluster_view& seen, const keyspace& keys) {
  return seen.holder ? has_value(keys.holder(), seen.holder_value) : modified_at(keys.holder(), 0);
}

} // namespace

/// A term writes one batch for each index. So a store is a prefix of the log if the term that wrote
/// its last batch is the one that the cluster has for that index, even if the batch is long gone.
cluster_view look(connection& to, const progress& own) {
  const auto& keys = to.keys;
  const auto answer =
      to.etcd.commit({.then = {get(keys.control()), get(keys.terms_until(own.applied), 1),
                               get_first_key(keys.log_from(own.applied))}});
  auto seen = view_of(answer.found[0], keys);
  seen.raft_term = answer.raft_term;
  const auto& term = answer.found[1];
  const auto& log = answer.found[2];
  const auto first = log.empty() ? 0 : keyspace::index_in(log.front().key);
  seen.last = log.empty() ? 0 : first + log.count - 1;
  if (log.empty() ||
      (term.empty() ? 0 : number_in(term.front())) != own.lineage.value_or(lineage{}).term_id)
    seen.position = position::diverged;
  else if (first > own.applied + 1)
    seen.position = position::beyond_reach;
  else if (seen.last > own.applied)
    seen.position = position::behind;
  return seen;
}

cluster_identity found(connection& to, const cluster_identity& proposed,
                       const std::string& first_batch) {
  const log_entry first{.rest = first_batch, .hash = chained_hash({}, first_batch)};
  to.etcd.commit({.conditions = {modified_at(to.keys.identity(), 0)},
                  .then = {put(to.keys.identity(), encode(proposed)),
                           put(to.keys.log(proposed.seeded_at + 1), encode(first))}});
  return read_control(to).identity.value();
}

void challenge(connection& to) {
  to.etcd.commit({.conditions = {modified_at(to.keys.challenge(), 0)},
                  .then = {put(to.keys.challenge(), "")}});
}

bool campaign(connection& to, const cluster_view& seen, log_index applied, const node_info& self,
              const term_holder& term, lease_id lease) {
  const auto& keys = to.keys;
  auto identity = seen.identity.value();
  identity.version = cluster_version;
  const auto result = to.etcd.commit(
      {.conditions = {exists(keys.log(applied)), modified_at(keys.log(applied + 1), 0),
                      has_same_holder(seen, keys),
                      seen.holder && seen.leader ? modified_at(keys.challenge(), seen.challenged_at)
                                                 : modified_at(keys.leader(), 0)},
       .then = {put(keys.leader(), encode(self), lease), put(keys.holder(), encode(term)),
                put(keys.term(applied + 1), std::to_string(term.term_id)),
                put(keys.identity(), encode(identity))},
       .otherwise = {get({keys.leader()})}});
  // An endpoint that did not answer may have carried it out.
  return result.succeeded || (!result.found[0].empty() && result.found[0].front().lease == lease);
}

std::optional<std::uint64_t> confirm(connection& to, lease_id lease) {
  const auto seen = read_control(to);
  if (seen.leader_lease != lease)
    return std::nullopt;
  if (seen.challenged_at != 0 && !to.etcd
                                      .commit({.conditions = {is_on_lease(to.keys.leader(), lease)},
                                               .then = {erase({to.keys.challenge()})}})
                                      .succeeded)
    return std::nullopt;
  return seen.floor;
}

void resign(connection& to, const term_holder& term) {
  if (const auto seen = read_control(to); seen.holder && seen.holder->term_id == term.term_id)
    to.etcd.commit({.conditions = {has_same_holder(seen, to.keys)},
                    .then = {erase({to.keys.holder()}), erase({to.keys.leader()})}});
}

void raise_floor(connection& to, std::uint64_t floor) {
  to.etcd.commit({.then = {put(to.keys.floor(), std::to_string(floor))}});
}

} // namespace curfew::store::etcd
