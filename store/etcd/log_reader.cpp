#include "store/etcd/log_reader.hpp"

#include <fmt/format.h>

namespace curfew::store::etcd {
namespace {

constexpr int read_timeout_factor = 5;
constexpr std::size_t aimed_bytes = std::size_t{256} << 10U;
constexpr std::size_t most_bytes = 8 * aimed_bytes;
constexpr std::size_t most_batches = 1024;

} // namespace

void log_reader::read(connection& from, const progress& own, const receiver& take) {
  auto index = own.applied;
  auto history = own.lineage;
  range page;
  try {
    page = std::move(from.etcd
                         .commit({.then = {get({from.keys.log(index + 1),
                                                from.keys.log(index + 1 + per_read_)})}},
                                 read_timeout_factor, per_read_ > 1 ? most_bytes : client::any_size)
                         .found[0]);
  } catch (const too_large&) {
    per_read_ = 1;
    return;
  }
  std::size_t bytes = 1;
  for (const auto& one : page)
    bytes += one.value.size();
  per_read_ = std::clamp<std::size_t>(aimed_bytes * page.size() / bytes, 1,
                                      std::min(2 * per_read_, most_batches));
  for (const auto& one : page) {
    const auto stored = decode<log_entry>(one);
    if (keyspace::index_in(one.key) != ++index || !fetch_parts(from, index, stored))
      return;
    upload_.clear();
    const auto batch = std::exchange(bytes_, {}) + stored.rest;
    if (stored.hash && stored.hash != chained_hash(history, batch))
      throw broken_chain{fmt::format("batch {} in etcd does not follow from this node's", index)};
    take(index, batch, history = stored.lineage());
  }
}

bool log_reader::fetch_parts(connection& from, log_index index, const log_entry& stored) {
  if (const auto name =
          stored.upload.value_or(keyspace::upload(index, std::to_string(stored.term)));
      std::exchange(upload_, name) != name) {
    parts_ = 0;
    bytes_.clear();
  }
  for (; parts_ < stored.parts; ++parts_) {
    const auto part =
        from.etcd.commit({.then = {get({from.keys.part(upload_, parts_)})}}, read_timeout_factor);
    if (part.found[0].empty())
      return false;
    bytes_ += part.found[0].front().value;
  }
  return true;
}

std::optional<revision> trim_log(connection& to, std::optional<lease_id> lease, log_index kept) {
  // etcd does nothing else while it deletes.
  constexpr log_index most = 5000;
  auto& [etcd, keys] = to;
  const auto oldest =
      etcd.commit({.then = {get_first_key({keys.log(0), keys.log(kept)})}}).found[0];
  if (oldest.empty())
    return std::nullopt;
  kept = std::min(kept, keyspace::index_in(oldest.front().key) + most);
  const auto first_kept =
      etcd.commit({.then = {get({keys.log(kept)})}}, read_timeout_factor).found[0];
  if (first_kept.empty())
    return std::nullopt;
  const auto parts_from = decode<log_entry>(first_kept.front()).parts_from.value_or(kept);
  const auto first_part = [&keys = keys](log_index at) {
    return keys.part(keyspace::upload(at, ""), 0);
  };
  const auto result = etcd.commit(
      {.conditions = {lease ? is_on_lease(keys.leader(), *lease) : exists(keys.log(kept))},
       .then = {erase({keys.log(0), keys.log(kept)}),
                erase({first_part(0), first_part(parts_from)})}});
  return result.succeeded ? std::optional{result.revision} : std::nullopt;
}

} // namespace curfew::store::etcd
