// The two ends of a connection that leaves a sandbox.

#pragma once

#include "app/posix/tasks.hpp"
#include "messages/egress/host.hpp"

#include <boost/asio/ip/tcp.hpp>

namespace curfew::egress {

/// One read and one write may be open at a time. Calls throw once it is broken or aborted.
class byte_stream {
public:
  virtual ~byte_stream() = default;

  /// Empty once the other side has no more.
  virtual task<std::string> read() = 0;
  virtual task<> write(std::string bytes) = 0;
  /// Says that this side has no more.
  virtual task<> finish() = 0;
  /// The other side sees a reset.
  virtual void abort() = 0;
};

using stream_ptr = std::shared_ptr<byte_stream>;

/// A program's connection, as it has come to the guest.
class inner_stream : public byte_stream {
public:
  /// False if a read would still have to wait then.
  virtual task<bool> await_input(steady::time_point deadline) = 0;
  /// For a look now and then: its link is lost, or the program has closed it and its server has
  /// been silent for long.
  virtual bool is_abandoned() = 0;
  /// Drops what else comes. Only then has the program got all that was written.
  virtual task<> await_close() = 0;
};

class tcp_stream final : public byte_stream {
public:
  /// `traffic` counts its bytes.
  tcp_stream(const asio::any_io_executor& thread, std::shared_ptr<std::uint64_t> traffic)
      : socket_{thread}, timer_{thread}, traffic_{std::move(traffic)} {}

  /// It may be tried again with another address.
  task<> connect(ip_address address, std::uint16_t port);
  task<std::string> read() override;
  task<> write(std::string bytes) override;
  task<> finish() override;
  void abort() override;

  /// What has been written still goes out.
  void close();
  [[nodiscard]] bool is_open() const { return socket_.is_open(); }
  /// Until a read would not have to wait.
  task<> await_input();
  /// Of a connection that should be idle: the server has closed it, or is about to.
  [[nodiscard]] bool has_input();
  /// The next read returns these.
  void put_back(std::string bytes) { unread_ = std::move(bytes); }

private:
  asio::ip::tcp::socket socket_;
  asio::steady_timer timer_;
  std::shared_ptr<std::uint64_t> traffic_;
  std::string unread_;
  bool is_aborted_ = false;
};

/// Why a connection or a request goes no further, in words for the program that has made it.
class refusal : public std::runtime_error {
public:
  static constexpr std::string_view prefix = "Curfew's gateway: ";
  static constexpr int malformed = 400;
  static constexpr int forbidden = 403;
  static constexpr int unreachable = 502;
  static constexpr int too_many = 503;

  refusal(int http_status, const std::string& reason)
      : std::runtime_error{std::string{prefix} + reason}, status{http_status} {}

  [[nodiscard]] std::string_view reason() const {
    return std::string_view{what()}.substr(prefix.size());
  }

  [[nodiscard]] std::string as_http() const;

  int status;
};

} // namespace curfew::egress
