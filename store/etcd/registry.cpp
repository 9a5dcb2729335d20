#include "store/etcd/registry.hpp"

#include "store/io/failure.hpp"

#include <fmt/format.h>

namespace curfew::store::etcd {
namespace {

/// How long a node that has stopped reporting still keeps the log from being trimmed.
constexpr duration presence_ttl = std::chrono::seconds{30};

constexpr int patience_for_reads = 5;

boost::json::object get_key(const span& keys) {
  auto step = get(keys, 1);
  step.at("request_range").as_object()["keys_only"] = true;
  return step;
}

template <class T>
std::optional<T> first_of(const std::vector<entry>& found) {
  return found.empty() ? std::nullopt : std::optional{decode<T>(found.front())};
}

std::optional<cluster_identity> identity_in(const std::vector<entry>& found) {
  auto result = first_of<cluster_identity>(found);
  if (result && result->version > cluster_version)
    throw failure{fmt::format("this cluster has format version {}, and this build reads up to {}: "
                              "use a newer curfew",
                              result->version, cluster_version)};
  return result;
}

} // namespace

registry::view registry::look(log_index applied) {
  const auto found =
      etcd_
          .commit({.then = {get({keys_.identity()}), get({keys_.leader()}),
                            get_key({keys_.log(applied)}), get_key({keys_.log(applied + 1)})}})
          .found;
  return {identity_in(found[0]), first_of<node_info>(found[1]), !found[2].empty(),
          !found[3].empty()};
}

cluster_identity registry::found(const cluster_identity& proposed, const std::string& first_batch) {
  const auto result = etcd_.commit(
      {.conditions = {created_at(keys_.identity(), 0)},
       .then = {put(keys_.identity(), encode(proposed)),
                put(keys_.log(proposed.seeded_at + 1), encode(log_entry{.rest = first_batch}))},
       .otherwise = {get({keys_.identity()})}});
  return result.succeeded ? proposed : identity_in(result.found[0]).value();
}

std::size_t registry::read(log_index applied, const log::reader& take) {
  const auto page = etcd_.commit(
      {.then = {get({keys_.log(applied + 1), keys_.log(applied + 1 + batches_per_read)})}},
      patience_for_reads);
  std::size_t count = 0;
  for (const auto& stored : page.found[0]) {
    const auto index = applied + count + 1;
    if (keyspace::index_in(stored.key) != index)
      break;
    const auto [term, parts, rest] = decode<log_entry>(stored);
    std::string batch;
    for (std::uint64_t number = 0; number < parts; ++number) {
      const auto part =
          etcd_.commit({.then = {get({keys_.part(index, term, number)})}}, patience_for_reads);
      // Trimmed since the page was read.
      if (part.found[0].empty())
        return count;
      batch += part.found[0].front().value;
    }
    take(index, batch + rest);
    ++count;
  }
  return count;
}

bool registry::goes_beyond(log_index applied) {
  return !etcd_.commit({.then = {get_key(keys_.log_from(applied + 1))}}).found[0].empty();
}

std::optional<revision> registry::campaign(const node_info& self, log_index applied,
                                           lease_id lease) {
  const auto result =
      etcd_.commit({.conditions = {created_at(keys_.leader(), 0), exists(keys_.log(applied)),
                                   created_at(keys_.log(applied + 1), 0)},
                    .then = {put(keys_.leader(), encode(self), lease), get({keys_.leader()})},
                    // An endpoint that did not answer may have carried it out.
                    .otherwise = {get({keys_.leader()})}});
  const auto& leader = result.found.back();
  return !leader.empty() && leader.front().lease == lease ? std::optional{leader.front().created}
                                                          : std::nullopt;
}

/// Without the read, a member may answer from what it alone knows.
bool registry::leads(revision term) {
  return etcd_
      .commit(
          {.conditions = {created_at(keys_.leader(), term)}, .then = {get_key({keys_.leader()})}})
      .succeeded;
}

void registry::report(const node_info& self) {
  if (presence_ == 0 || !etcd_.renew(presence_)) {
    reported_.reset();
    presence_ = etcd_.grant(presence_ttl).id;
  }
  if (reported_ != self.checkpointed)
    etcd_.commit({.then = {put(keys_.node(self.name), encode(self), presence_)}});
  reported_ = self.checkpointed;
}

std::vector<node_info> registry::nodes() {
  const auto listed = etcd_.commit({.then = {get(keys_.nodes())}});
  std::vector<node_info> result;
  for (const auto& stored : listed.found[0])
    result.push_back(decode<node_info>(stored));
  return result;
}

std::optional<revision> registry::trim(revision term, log_index kept) {
  // etcd does nothing else while it deletes.
  constexpr log_index most = 5000;
  const auto oldest = etcd_.commit({.then = {get_key(keys_.log_from(0))}}).found[0];
  if (oldest.empty() || keyspace::index_in(oldest.front().key) >= kept)
    return std::nullopt;
  kept = std::min(kept, keyspace::index_in(oldest.front().key) + most);
  const auto result =
      etcd_.commit({.conditions = {created_at(keys_.leader(), term)},
                    .then = {erase({keys_.log(0), keys_.log(kept)}),
                             erase({keys_.part(0, 0, 0), keys_.part(kept, 0, 0)})}});
  return result.succeeded ? std::optional{result.revision} : std::nullopt;
}

} // namespace curfew::store::etcd
