#include "app/adapters/egress/streams.hpp"

#include "app/formats/text/printable.hpp"

#include <boost/asio/post.hpp>
#include <fmt/format.h>

namespace curfew::egress {

using asio::ip::tcp;
using boost::system::error_code;
using boost::system::system_error;

task<> tcp_stream::connect(ip_address address, std::uint16_t port) {
  if (is_aborted_)
    throw system_error{asio::error::operation_aborted};
  const asio::ip::address_v6 whole{address.bytes};
  const tcp::endpoint target{
      address.is_v4() ? asio::ip::address{make_address_v4(asio::ip::v4_mapped, whole)} : whole,
      port};
  // The timer's handler may run after this has gone.
  const auto waiting = std::make_shared<tcp::socket*>(&socket_);
  timer_.expires_after(std::chrono::seconds{10});
  timer_.async_wait([still = std::weak_ptr{waiting}](error_code cancelled) {
    if (const auto socket = still.lock(); socket && !cancelled)
      (*socket)->close(cancelled);
  });
  error_code error;
  socket_.close(error);
  co_await socket_.async_connect(target, asio::redirect_error(asio::use_awaitable, error));
  timer_.cancel();
  if (error)
    throw system_error{error == asio::error::operation_aborted ? asio::error::timed_out : error};
  socket_.non_blocking(true);
  socket_.set_option(tcp::no_delay{true});
  socket_.set_option(tcp::socket::keep_alive{true});
}

/// An idle connection has no buffer.
task<std::string> tcp_stream::read() {
  static thread_local std::array<char, std::size_t{256} << 10U> piece;
  if (!unread_.empty())
    co_return std::exchange(unread_, {});
  // Or a fast server could keep the thread to itself.
  co_await asio::post(socket_.get_executor(), asio::use_awaitable);
  for (;;) {
    error_code error;
    const auto count = socket_.read_some(asio::buffer(piece), error);
    *traffic_ += count;
    if (!error || error == asio::error::eof)
      co_return std::string{piece.data(), count};
    if (error != asio::error::would_block)
      throw system_error{error};
    co_await await_input();
  }
}

task<> tcp_stream::write(std::string bytes) {
  *traffic_ += bytes.size();
  co_await write_bytes(socket_, bytes);
}

task<> tcp_stream::finish() {
  socket_.shutdown(tcp::socket::shutdown_send);
  co_return;
}

void tcp_stream::abort() {
  error_code ignored;
  socket_.set_option(tcp::socket::linger{true, 0}, ignored);
  close();
}

void tcp_stream::close() {
  is_aborted_ = true;
  error_code ignored;
  socket_.close(ignored);
}

task<> tcp_stream::await_input() {
  if (unread_.empty())
    co_await socket_.async_wait(tcp::socket::wait_read, asio::use_awaitable);
}

bool tcp_stream::has_input() {
  char first = 0;
  error_code error;
  socket_.receive(asio::buffer(&first, 1), tcp::socket::message_peek, error);
  return !unread_.empty() || error != asio::error::would_block;
}

/// Of the answer to a CONNECT, many clients show only the first line.
std::string refusal::as_http() const {
  const auto reason = printable(what());
  return fmt::format("HTTP/1.1 {0} {1}\r\nContent-Type: text/plain\r\nContent-Length: {2}\r\n"
                     "Connection: close\r\n\r\n{1}\n",
                     status, reason, reason.size() + 1);
}

} // namespace curfew::egress
