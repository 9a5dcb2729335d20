#include "store/etcd/keyspace.hpp"

#include "messages/v1/tagged.hpp"
#include "store/io/failure.hpp"

#include <fmt/format.h>

namespace curfew::store::etcd {

std::string encode(const cluster_identity& value) {
  return tagged::encode(value);
}

std::string encode(const node_info& value) {
  return tagged::encode(value);
}

std::string encode(const log_entry& value) {
  return tagged::encode(value);
}

template <class T>
T decode(const entry& stored) {
  if (auto value = tagged::decode<T>(stored.value))
    return std::move(*value);
  throw failure{fmt::format("etcd's key {} holds something that Curfew did not write", stored.key)};
}

template cluster_identity decode(const entry&);
template node_info decode(const entry&);
template log_entry decode(const entry&);

std::string keyspace::log(log_index index) const {
  return fmt::format("{}log/{:020}", prefix_, index);
}

std::string keyspace::part(log_index index, std::uint64_t term, std::uint64_t number) const {
  return fmt::format("{}parts/{:020}/{}/{}", prefix_, index, term, number);
}

log_index keyspace::index_in(const std::string& log_key) {
  return std::strtoull(&log_key[log_key.rfind('/') + 1], nullptr, 10);
}

span keyspace::log_from(log_index first) const {
  return {log(first), with_prefix(prefix_ + "log/").end};
}

} // namespace curfew::store::etcd
