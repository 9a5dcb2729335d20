#pragma once

#include "app/posix/tasks.hpp"
#include "app/servers/net/client_budget.hpp"
#include "app/servers/net/limits.hpp"
#include "app/servers/net/wire.hpp"
#include "messages/access.hpp"

namespace curfew::net {

/// A client's connection, for tasks. They throw `boost::system::system_error` once it has gone.
class peer {
public:
  /// `limits` must outlive it.
  peer(std::unique_ptr<wire> accepted, const http::settings& limits);

  [[nodiscard]] std::string address() const;

  task<> shake_hands();

  /// Appends to `input`.
  task<> read();
  /// It may leave a piece of a stream unread for as long as it may idle.
  task<> write(std::string bytes) { return write(std::move(bytes), idle_time()); }
  task<> write(std::string bytes, duration patience);

  [[nodiscard]] duration idle_time() const { return limits_.idle_timeout; }
  [[nodiscard]] duration time_for(std::size_t bytes) const {
    return time_to_transfer(bytes, limits_);
  }

  /// Closes the connection unless `relax` comes in time.
  void hurry(duration patience);
  void relax() { timer_.cancel(); }

  /// It has made a request that was admitted, with a token if this listener takes any.
  void admit(std::optional<credential> held = {}) {
    held_ = std::move(held);
    anonymous.reset();
  }
  void close_if_revoked(const std::vector<token>& tokens);

  /// Also if what it has sent has not been read, or it has been closed here.
  [[nodiscard]] bool has_hung_up() const;

  /// It sees the end, and what it still sends does not reset the connection.
  void stop_sending();
  void close();

  std::string input;
  client_budget::anonymous anonymous;

private:
  std::shared_ptr<wire> wire_;
  asio::steady_timer timer_;
  const http::settings& limits_;
  std::optional<credential> held_;
  bool has_ended_ = false;
};

} // namespace curfew::net
