// Coroutines on one thread of Asio's. Cancelling one makes its next `co_await` throw.
//
// GCC 12 destroys an aggregate or a lambda twice if it is a temporary in an expression that has a
// `co_await`, so those get a name first.

#pragma once

#include <utility>

#include <boost/asio/awaitable.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/asio/write.hpp>

#include <future>
#include <thread>

namespace curfew {

namespace asio = boost::asio;

template <class T = void>
using task = asio::awaitable<T>;

using steady = std::chrono::steady_clock;
using local_socket = asio::local::stream_protocol::socket;

/// A condition variable for tasks. Those that wait at once must have the same deadline.
class condition {
public:
  explicit condition(const asio::any_io_executor& thread) : timer_{thread} {}

  void notify() { timer_.cancel(); }

  /// False if the deadline has come.
  task<bool> wait(steady::time_point deadline = steady::time_point::max()) {
    if (timer_.expiry() != deadline)
      timer_.expires_at(deadline);
    boost::system::error_code woken;
    co_await timer_.async_wait(asio::redirect_error(asio::use_awaitable, woken));
    co_return woken.failed();
  }

private:
  asio::steady_timer timer_;
};

inline task<> pause_for(steady::duration span) {
  asio::steady_timer timer{co_await asio::this_coro::executor, span};
  co_await timer.async_wait(asio::use_awaitable);
}

/// For what blocks. On a thread of its own, since Asio's one would make all callers wait for work
/// that hangs. Any `check` is called meanwhile, and throws to give up.
template <class Result>
task<Result> on_own_thread(std::function<Result()> blocking, std::function<void()> check = {}) {
  std::packaged_task<Result()> work{std::move(blocking)};
  auto outcome = work.get_future();
  std::thread{std::move(work)}.detach();
  while (outcome.wait_for(steady::duration::zero()) != std::future_status::ready) {
    if (check)
      check();
    co_await pause_for(std::chrono::milliseconds{2});
  }
  co_return outcome.get();
}

/// Up to 64 KiB. Empty once the other side has closed.
template <class Socket>
task<std::string> read_piece(Socket& source) {
  std::string piece(std::size_t{64} << 10U, '\0');
  boost::system::error_code error;
  const auto count = co_await source.async_read_some(
      asio::buffer(piece), asio::redirect_error(asio::use_awaitable, error));
  if (error && error != asio::error::eof)
    throw boost::system::system_error{error};
  piece.resize(count);
  co_return piece;
}

template <class Socket>
task<> write_bytes(Socket& sink, std::string_view bytes) {
  co_await asio::async_write(sink, asio::buffer(bytes), asio::use_awaitable);
}

} // namespace curfew
