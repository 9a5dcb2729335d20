// The order in which one thread serves the requests of several tenants.
//
// The kernel reports sockets in the order in which they became ready, and the actors' mailboxes are
// first in, first out. So a tenant with a thousand busy connections would put a thousand requests
// before each of another's. Here they wait instead, where the other's can pass them.

#pragma once

#include "app/servers/net/sockets.hpp"
#include "messages/tenant.hpp"

#include <atomic>
#include <chrono>
#include <deque>
#include <functional>
#include <map>

namespace curfew::http {

namespace asio = net::asio;

/// Whether more than one tenant has made requests of late. Safe for any thread.
class contention {
public:
  using time_point = std::chrono::steady_clock::time_point;

  void note(const tenant_id& tenant);
  [[nodiscard]] bool holds_at(time_point now) const { return now < until_.load(); }

private:
  std::atomic<std::size_t> last_tenant_ = 0;
  std::atomic<time_point> until_;
};

class turns {
public:
  /// A request is given this as it is served, and hands it back with its answer.
  using period = std::uint64_t;
  using request = std::function<void(period)>;

  turns(const net::executor& thread, contention& among) : timer_{thread}, contention_{among} {}

  void queue(const tenant_id& tenant, request next);
  void answered(const tenant_id& tenant, period served_in);
  /// Drops all that wait, as the thread stops.
  void clear();

private:
  struct line {
    std::deque<request> waiting;
    /// Those that were served in this period, and have no answer yet.
    std::size_t under_way = 0;
  };

  void serve_soon();
  void serve_round();

  net::timer timer_;
  contention& contention_;
  std::map<tenant_id, line> lines_;
  period period_ = 1;
  contention::time_point period_ends_;
  bool is_posted_ = false;
  bool is_timer_set_ = false;
};

} // namespace curfew::http
