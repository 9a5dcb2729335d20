// The part of etcd's v3 API that a cluster needs, over its JSON gateway.

#pragma once

#include "messages/time.hpp"

#include <boost/json/object.hpp>

#include <functional>
#include <stdexcept>
#include <variant>
#include <vector>

namespace curfew::store::etcd {

/// No endpoint has carried the request out, as far as is known: a write may yet take effect.
class unavailable : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

/// The request is over etcd's limit, or the answer over the caller's. Less may succeed.
class too_large : public unavailable {
public:
  using unavailable::unavailable;
};

/// etcd has passed its quota, and takes no put until its alarm is disarmed.
class no_space : public unavailable {
public:
  using unavailable::unavailable;
};

/// The user lacks the permission, also after a fresh login.
class denied : public unavailable {
public:
  using unavailable::unavailable;
};

using revision = std::int64_t;
using lease_id = std::int64_t;

struct entry {
  std::string key;
  std::string value;
  revision modified = 0;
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
boost::json::object modified_at(std::string_view key, revision when);
boost::json::object exists(std::string_view key);
boost::json::object has_value(std::string_view key, std::string_view value);
boost::json::object is_on_lease(std::string_view key, lease_id lease);
boost::json::object put(std::string_view key, std::string_view value, lease_id lease = 0);
boost::json::object erase(const span& keys);
boost::json::object get(const span& keys, std::size_t limit = 0);
/// Without its value.
boost::json::object get_first_key(const span& keys);

/// None has more than four of any part, since etcd's operator sets a limit on that.
struct transaction {
  boost::json::array conditions;
  boost::json::array then;
  boost::json::array otherwise;
};

struct range : std::vector<entry> {
  /// How many there are, whatever the limit.
  std::uint64_t count = 0;
};

struct outcome {
  bool succeeded = false;
  etcd::revision revision = 0;
  /// Rises with each election among etcd's own members.
  std::int64_t raft_term = 0;
  /// For each step of the branch that ran: what it found, if it was a `get`.
  std::vector<range> found;
};

struct granted_lease {
  lease_id id = 0;
  /// etcd may have made it longer.
  duration ttl{};
};

struct database_status {
  etcd::revision revision = 0;
  std::uint64_t file_bytes = 0;
  std::uint64_t bytes_in_use = 0;
  bool out_of_space = false;
};

struct credentials {
  std::string user;
  std::string password;
};

/// Tries each endpoint in turn, starting with the one that answered last, so each request must be
/// safe to repeat. Belongs to one thread. Every call blocks, and throws `unavailable`.
class client {
public:
  /// A POST, or without a body a GET.
  struct request {
    std::string url;
    std::string_view body;
    std::string_view token;
    /// For how long no byte may move.
    duration timeout{};
    /// A longer answer is given up, with `too_large`.
    std::size_t max_bytes = any_size;
  };
  struct response {
    /// 0 if none came, and then `body` says why.
    long status = 0;
    std::string body;
  };
  using transport = std::function<response(const request&)>;

  static constexpr std::size_t any_size = std::size_t{256} << 20U;

  client(std::vector<std::string> endpoints, std::optional<credentials> login, transport send,
         duration timeout, std::size_t first)
      : endpoints_{std::move(endpoints)}, login_{std::move(login)}, send_{std::move(send)},
        timeout_{timeout}, current_{first} {}

  /// The position of the one that answered last.
  [[nodiscard]] std::size_t endpoint() const { return current_; }

  /// `timeout_factor` multiplies the timeout, for one that carries much.
  outcome commit(const transaction& wanted, int timeout_factor = 1,
                 std::size_t max_bytes = any_size);

  granted_lease grant(duration ttl);
  /// False if the lease is gone.
  [[nodiscard]] bool renew(lease_id lease);
  void revoke(lease_id lease);
  /// Rounded down to whole seconds. Nothing if the lease is gone.
  [[nodiscard]] std::optional<duration> time_since_renewal(lease_id lease);

  /// Forgets the history before a revision, unless that has been done.
  void compact(revision before, bool wait = false);
  /// Whether a key can still be read as it was at a revision, because nobody has compacted that.
  [[nodiscard]] bool has_history(std::string_view key, revision at);
  /// Where that takes the role root and the user lacks it, this has only the sizes.
  [[nodiscard]] database_status status();
  /// The size at which etcd refuses writes. Its default, if it does not say.
  [[nodiscard]] std::uint64_t quota();
  /// A client for each endpoint alone.
  [[nodiscard]] std::vector<client> members() const;
  /// Shrinks the file of one member, which serves nothing meanwhile.
  void defragment();
  void disarm_space_alarms();

private:
  struct call_options {
    int timeout_factor = 1;
    std::size_t max_bytes = any_size;
    /// An error whose message holds this gives an empty answer.
    std::string_view harmless;
  };

  boost::json::object call(std::string_view path, const boost::json::object& fields,
                           const call_options& options);
  /// Of the current endpoint: the answer, or why there is none.
  std::variant<boost::json::object, std::string> ask(std::string_view path, std::string_view body,
                                                     const call_options& options);
  /// Returns why it has failed.
  std::optional<std::string> log_in();
  std::string metrics();

  std::vector<std::string> endpoints_;
  std::optional<credentials> login_;
  std::string token_;
  transport send_;
  duration timeout_;
  std::size_t current_;
  /// Each denial costs a login, so the next try waits.
  int statuses_until_retry_ = 0;
};

} // namespace curfew::store::etcd
