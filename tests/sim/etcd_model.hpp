#pragma once

#include "store/etcd/client.hpp"

#include <map>
#include <memory>

namespace curfew::sim {

/// What etcd's JSON gateway does with transactions and leases, on a clock that is told the time.
/// A copy of it is a backup.
class etcd_model {
public:
  using client = store::etcd::client;

  client::response serve(std::string_view url, std::string_view body);

  /// Leases run out.
  void advance(duration span);

  /// An election among its own members renews every lease.
  void elect();

  /// The `choice`th, counted round.
  void drop_lease(std::size_t choice);

  /// Null if there is none.
  [[nodiscard]] const store::etcd::entry* find(const std::string& key) const;

  std::size_t max_request_bytes = std::size_t{1} << 20U;

private:
  struct lease {
    duration ttl{};
    duration left{};
  };

  boost::json::object transact(const boost::json::value& wanted);
  [[nodiscard]] bool holds(const boost::json::value& condition) const;
  [[nodiscard]] std::vector<std::string> keys_in(const boost::json::value& span) const;
  [[nodiscard]] boost::json::object read(const boost::json::value& wanted) const;
  boost::json::object serve_lease(std::string_view action, const boost::json::value& wanted);
  void revoke(store::etcd::lease_id id);

  std::map<std::string, store::etcd::entry> entries_;
  std::map<store::etcd::lease_id, lease> leases_;
  store::etcd::revision revision_ = 1;
  std::int64_t raft_term_ = 2;
  /// Shared with backups, since real ids are never given out twice.
  std::shared_ptr<store::etcd::lease_id> last_lease_ = std::make_shared<store::etcd::lease_id>();
};

} // namespace curfew::sim
