#pragma once

#include "app/posix/tasks.hpp"
#include "app/servers/net/wire.hpp"
#include "messages/time.hpp"

namespace curfew::net {

/// A client's connection, for tasks. They throw `boost::system::system_error` once it has gone.
class peer {
public:
  /// `patience` is for how long it may be silent when it is hurried, or leave bytes unread.
  peer(std::unique_ptr<wire> accepted, duration patience);

  [[nodiscard]] std::string address() const;

  task<> shake_hands();

  /// Appends to `input`.
  task<> read();
  task<> write(std::string bytes);

  /// Closes the connection unless `relax` comes in time.
  void hurry();
  void relax() { timer_.cancel(); }

  /// Also if what it has sent has not been read.
  [[nodiscard]] bool has_hung_up() const;

  /// It sees the end, and what it still sends does not reset the connection.
  void stop_sending();
  void close();

  std::string input;

private:
  std::shared_ptr<wire> wire_;
  asio::steady_timer timer_;
  duration patience_;
  bool has_ended_ = false;
};

} // namespace curfew::net
