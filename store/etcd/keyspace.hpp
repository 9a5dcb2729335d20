// What one cluster keeps in etcd, as docs/formats.md describes it. The values are numbered fields,
// like all that Curfew stores, so fields are only ever appended.

#pragma once

#include "messages/ids.hpp"
#include "store/etcd/client.hpp"

#include <boost/describe/class.hpp>

namespace curfew::store::etcd {

constexpr std::uint64_t cluster_version = 1;

/// Written once, by the node that founds the cluster.
struct cluster_identity {
  std::uint64_t version = cluster_version;
  /// Tells its data directories from those of any other, also of an earlier one with its name.
  std::string id;
  /// What a node shows to get a snapshot.
  std::string secret;
  /// The store that it began with, and how far that had come.
  store_id seed;
  log_index seeded_at = 0;
};
BOOST_DESCRIBE_STRUCT(cluster_identity, (), (version, id, secret, seed, seeded_at))

struct node_info {
  std::string name;
  std::string url;
  std::optional<std::string> caf;
  log_index checkpointed = 0;
};
BOOST_DESCRIBE_STRUCT(node_info, (), (name, url, caf, checkpointed))

/// A batch is its parts, if it is too large for one request, and then `rest`.
struct log_entry {
  /// The revision at which its leader was elected.
  std::uint64_t term = 0;
  std::uint64_t parts = 0;
  std::string rest;
};
BOOST_DESCRIBE_STRUCT(log_entry, (), (term, parts, rest))

std::string encode(const cluster_identity& value);
std::string encode(const node_info& value);
std::string encode(const log_entry& value);

/// For those three. Throws `failure`.
template <class T>
T decode(const entry& stored);

class keyspace {
public:
  explicit keyspace(const std::string& cluster) : prefix_{"/curfew/" + cluster + '/'} {}

  [[nodiscard]] std::string identity() const { return prefix_ + "charter"; }
  [[nodiscard]] std::string leader() const { return prefix_ + "leader"; }
  [[nodiscard]] std::string node(const std::string& name) const {
    return prefix_ + "nodes/" + name;
  }
  [[nodiscard]] span nodes() const { return with_prefix(node("")); }

  [[nodiscard]] std::string log(log_index index) const;
  [[nodiscard]] std::string part(log_index index, std::uint64_t term, std::uint64_t number) const;
  [[nodiscard]] static log_index index_in(const std::string& log_key);

  /// From `first` on.
  [[nodiscard]] span log_from(log_index first) const;

private:
  std::string prefix_;
};

} // namespace curfew::store::etcd
