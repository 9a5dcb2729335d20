#include "store/etcd/keyspace.hpp"

#include "messages/v1/tagged.hpp"
#include "store/io/failure.hpp"

#include <fmt/format.h>
#include <xxhash.h>

namespace curfew::store::etcd {

std::uint64_t chained_hash(const std::optional<lineage>& before, std::string_view batch) {
  return XXH3_64bits_withSeed(batch.data(), batch.size(), before ? before->hash : 0);
}

std::string encode(const cluster_identity& value) {
  return tagged::encode(value);
}

std::string encode(const node_info& value) {
  return tagged::encode(value);
}

std::string encode(const term_holder& value) {
  return tagged::encode(value);
}

/// No field starts with a zero, which tells this entry from one of format 1.
std::string encode(const log_entry& value) {
  return std::string(value.hash ? 1 : 0, '\0') + tagged::encode(value);
}

template <class T>
T decode(const entry& stored) {
  const std::string_view bytes = stored.value;
  if (auto value = tagged::decode<T>(bytes.substr(bytes.starts_with('\0') ? 1 : 0)))
    return std::move(*value);
  throw failure{fmt::format("etcd's key {} holds something that Curfew did not write", stored.key)};
}

template cluster_identity decode(const entry&);
template node_info decode(const entry&);
template term_holder decode(const entry&);
template log_entry decode(const entry&);

std::string keyspace::term(log_index first) const {
  return fmt::format("{}terms/{:020}", prefix_, ~first);
}

span keyspace::terms_until(log_index last) const {
  return {term(last), with_prefix(prefix_ + "terms/").end};
}

std::string keyspace::log(log_index index) const {
  return fmt::format("{}log/{:020}", prefix_, index);
}

log_index keyspace::index_in(const std::string& log_key) {
  return std::strtoull(&log_key[log_key.rfind('/') + 1], nullptr, 10);
}

span keyspace::log_from(log_index first) const {
  return {log(first), with_prefix(prefix_ + "log/").end};
}

std::string keyspace::upload(log_index begun_at, std::string_view unique) {
  return fmt::format("{:020}/{}", begun_at, unique);
}

std::string keyspace::part(std::string_view upload, std::uint64_t number) const {
  return fmt::format("{}parts/{}/{}", prefix_, upload, number);
}

} // namespace curfew::store::etcd
