#include "app/servers/net/peer.hpp"

#include <poll.h>

namespace curfew::net {
namespace {

using boost::system::error_code;

task<std::size_t> finish_of(std::function<void(const wire::handler&)> begin) {
  condition finished{co_await asio::this_coro::executor};
  std::optional<error_code> outcome;
  std::size_t count = 0;
  begin([&](error_code error, std::size_t moved) {
    outcome = error;
    count = moved;
    finished.notify();
  });
  while (!outcome)
    co_await finished.wait();
  if (*outcome)
    throw boost::system::system_error{*outcome};
  co_return count;
}

} // namespace

peer::peer(std::unique_ptr<wire> accepted, const http::settings& limits)
    : wire_{std::move(accepted)}, timer_{wire_->raw().get_executor()}, limits_{limits} {}

std::string peer::address() const {
  error_code gone;
  return wire_->raw().remote_endpoint(gone).address().to_string();
}

task<> peer::shake_hands() {
  const auto begin = [this](const wire::handler& done) { wire_->shake_hands(done); };
  co_await finish_of(begin);
}

task<> peer::read() {
  // Asio would wait for the socket to tell it a second time.
  if (has_ended_)
    throw boost::system::system_error{asio::error::eof};
  std::string piece(std::size_t{16} << 10U, '\0');
  const auto begin = [&](const wire::handler& done) {
    wire_->read_some(asio::buffer(piece), [this, done](error_code error, std::size_t count) {
      has_ended_ = error == asio::error::eof;
      done(error, count);
    });
  };
  const auto count = co_await finish_of(begin);
  input.append(piece, 0, count);
}

task<> peer::write(std::string bytes, duration patience) {
  const auto begin = [&](const wire::handler& done) { wire_->write(asio::buffer(bytes), done); };
  hurry(patience);
  co_await finish_of(begin);
  relax();
}

void peer::hurry(duration patience) {
  timer_.expires_after(patience);
  timer_.async_wait([weak = std::weak_ptr{wire_}](error_code error) {
    if (const auto open = weak.lock(); open && !error)
      open->raw().close(error);
  });
}

void peer::close_if_revoked(const std::vector<token>& tokens) {
  if (held_ && held_->is_revoked(tokens))
    close();
}

bool peer::has_hung_up() const {
  pollfd state{wire_->raw().native_handle(), POLLRDHUP, 0};
  return !wire_->raw().is_open() || ::poll(&state, 1, 0) > 0;
}

void peer::stop_sending() {
  error_code ignored;
  wire_->raw().shutdown(socket::shutdown_send, ignored);
}

void peer::close() {
  error_code ignored;
  wire_->raw().close(ignored);
}

} // namespace curfew::net
