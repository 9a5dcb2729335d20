// The part of etcd's v3 API that a cluster needs, over its JSON gateway.

#pragma once

#include "messages/time.hpp"

#include <boost/json/object.hpp>

#include <functional>
#include <stdexcept>
#include <vector>

namespace curfew::store::etcd {

/// No endpoint has carried the request out, as far as is known: a write may yet take effect.
class unavailable : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

using revision = std::int64_t;
using lease_id = std::int64_t;

struct entry {
  std::string key;
  std::string value;
  revision created = 0;
  lease_id lease = 0;
};

/// The keys from `first` up to, but without, `end`; or `first` alone.
struct span {
  std::string first;
  std::string end;
};

span with_prefix(const std::string& prefix);

// The parts of a transaction.

/// A revision of zero stands for a key that does not exist.
boost::json::object created_at(std::string_view key, revision when);
boost::json::object exists(std::string_view key);
boost::json::object put(std::string_view key, std::string_view value, lease_id lease = 0);
boost::json::object erase(const span& keys);
boost::json::object get(const span& keys, std::size_t limit = 0);

struct transaction {
  boost::json::array conditions;
  boost::json::array then;
  boost::json::array otherwise;
};

struct outcome {
  bool succeeded = false;
  etcd::revision revision = 0;
  /// For each step of the branch that ran: what it found, if it was a `get`.
  std::vector<std::vector<entry>> found;
};

struct granted_lease {
  lease_id id = 0;
  /// etcd may have made it longer.
  duration ttl{};
};

/// Tries each endpoint in turn, starting with the one that answered last, so each request must be
/// safe to repeat. Belongs to one thread. Every call blocks, and throws `unavailable`.
class client {
public:
  struct response {
    /// 0 if none came, and then `body` says why.
    long status = 0;
    std::string body;
  };

  /// A POST, or without a body a GET.
  using transport =
      std::function<response(const std::string& url, const std::string& body, duration timeout)>;

  client(std::vector<std::string> endpoints, transport send, duration timeout, std::size_t first)
      : endpoints_{std::move(endpoints)}, send_{std::move(send)}, timeout_{timeout},
        current_{first} {}

  /// The position of the one that answered last.
  [[nodiscard]] std::size_t endpoint() const { return current_; }

  /// `patience` multiplies the timeout, for one that carries much.
  outcome commit(const transaction& wanted, int patience = 1);

  granted_lease grant(duration ttl);

  /// False if the lease is gone.
  [[nodiscard]] bool renew(lease_id lease);
  void revoke(lease_id lease);

  /// Forgets the history before a revision, unless that has been done.
  void compact(revision before);

  [[nodiscard]] std::uint64_t bytes_in_use();

  /// The size at which etcd refuses writes. Its default, if it does not say.
  [[nodiscard]] std::uint64_t quota();

private:
  /// An error whose message holds `harmless` gives an empty answer.
  boost::json::object call(std::string_view path, const boost::json::object& request,
                           int patience = 1, std::string_view harmless = {});

  std::vector<std::string> endpoints_;
  transport send_;
  duration timeout_;
  std::size_t current_;
};

} // namespace curfew::store::etcd
