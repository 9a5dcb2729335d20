// What one cluster keeps in etcd, as docs/formats.md describes it. The values are numbered fields,
// like all that Curfew stores, so fields are only ever appended.

#pragma once

#include "messages/ids.hpp"
#include "messages/lineage.hpp"
#include "store/etcd/client.hpp"

#include <boost/describe/class.hpp>

namespace curfew::store::etcd {

constexpr std::uint64_t cluster_version = 3;

/// Written by the node that founds the cluster. Only its version ever changes.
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
  /// Its data directory's.
  std::string lock_id;
  /// Why it could not lead.
  std::optional<std::string> unfit;
  /// Set if it will not read on, so the log need not be kept for it.
  std::optional<bool> left_log;
  /// Of its keyring.
  std::vector<std::string> key_ids;
};
BOOST_DESCRIBE_STRUCT(node_info, (),
                      (name, url, caf, checkpointed, lock_id, unfit, left_log, key_ids))

/// The node that was elected last, until it says that it has stopped answering.
struct term_holder {
  std::uint64_t term_id = 0;
  duration lease_ttl{};
  std::string lock_id;
};
BOOST_DESCRIBE_STRUCT(term_holder, (), (term_id, lease_ttl, lock_id))

/// A batch is its parts, if it is too large for one request, and then `rest`.
struct log_entry {
  /// Version 1 has the revision at which its leader was elected, and version 2 the term's id.
  std::uint64_t term = 0;
  std::uint64_t parts = 0;
  std::string rest;
  // From version 2 on:
  std::optional<std::uint64_t> hash;
  /// What the keys of its parts start with, below "parts/".
  std::optional<std::string> upload;
  /// Neither this batch nor a later one has parts under an earlier index.
  std::optional<log_index> parts_from;

  [[nodiscard]] std::optional<curfew::lineage> lineage() const {
    return hash ? std::optional{curfew::lineage{*hash, term}} : std::nullopt;
  }
};
BOOST_DESCRIBE_STRUCT(log_entry, (), (term, parts, rest, hash, upload, parts_from))

/// The hash of a batch that follows `before`.
std::uint64_t chained_hash(const std::optional<lineage>& before, std::string_view batch);

std::string encode(const cluster_identity& value);
std::string encode(const node_info& value);
std::string encode(const term_holder& value);
std::string encode(const log_entry& value);

/// For those four. Throws `failure`.
template <class T>
T decode(const entry& stored);

class keyspace {
public:
  explicit keyspace(const std::string& cluster) : prefix_{"/curfew/" + cluster + '/'} {}

  /// All keys that belong to no cluster of Curfew's.
  [[nodiscard]] static std::array<span, 2> foreign() {
    // As the end of a span, a zero byte stands for no end.
    const std::string zero(1, '\0');
    const auto own = with_prefix("/curfew/");
    return {{{zero, own.first}, {own.end, zero}}};
  }

  [[nodiscard]] std::string challenge() const { return prefix_ + "challenge"; }
  [[nodiscard]] std::string identity() const { return prefix_ + "charter"; }
  [[nodiscard]] std::string floor() const { return prefix_ + "floor"; }
  [[nodiscard]] std::string holder() const { return prefix_ + "holder"; }
  [[nodiscard]] std::string leader() const { return prefix_ + "leader"; }
  /// Those five, which sort together.
  [[nodiscard]] span control() const { return {challenge(), leader() + '\0'}; }

  [[nodiscard]] std::string node(const std::string& name) const {
    return prefix_ + "nodes/" + name;
  }
  [[nodiscard]] span nodes() const { return with_prefix(node("")); }

  /// Of the term whose first batch has that index.
  [[nodiscard]] std::string term(log_index first) const;
  /// The terms that began at or before an index, the latest first.
  [[nodiscard]] span terms_until(log_index last) const;

  [[nodiscard]] std::string log(log_index index) const;
  [[nodiscard]] static log_index index_in(const std::string& log_key);
  /// From `first` on.
  [[nodiscard]] span log_from(log_index first) const;

  /// An upload's name starts with the index that the log had reached when it began.
  [[nodiscard]] static std::string upload(log_index begun_at, std::string_view unique);
  [[nodiscard]] std::string part(std::string_view upload, std::uint64_t number) const;

private:
  std::string prefix_;
};

/// One thread's way to a cluster's keys.
struct connection {
  client etcd;
  keyspace keys;
};

} // namespace curfew::store::etcd
