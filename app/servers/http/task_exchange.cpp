#include "app/servers/http/task_exchange.hpp"

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/co_spawn.hpp>

namespace curfew::http {

void task_exchange::watch(hangup_check when) {
  // Not from inside the task that it cancels.
  client_->watch(
      [weak = weak_from_this(), thread = client_->executor()] {
        asio::post(thread, [weak] {
          if (const auto self = weak.lock(); self && !std::exchange(self->is_over_, true)) {
            self->is_answered_ = true;
            self->cancellation_.emit(asio::cancellation_type::terminal);
          }
        });
      },
      when);
}

void task_exchange::run(task<> body) {
  watch(hangup_check::in_time);
  const auto conclude = [self = shared_from_this()](const std::exception_ptr&) {
    self->is_over_ = true;
    self->changed_.notify();
    if (const auto open = self->stream_.lock(); open && !self->is_answered_)
      open->cut_off();
    else if (!self->is_answered_)
      self->client_->close();
    // The signal must outlast this.
    self->client_->post([self] {});
  };
  asio::co_spawn(asio::any_io_executor{client_->executor()}, std::move(body),
                 asio::bind_cancellation_slot(cancellation_.slot(), conclude));
}

task<> task_exchange::await_change() {
  if (is_over_ || is_answered_)
    throw boost::system::system_error{asio::error::operation_aborted};
  co_await changed_.wait();
}

task<std::string> task_exchange::read_piece(body_pace pace) {
  if (is_body_over_)
    co_return "";
  if (!is_answered_)
    client_->read_body(
        [weak = weak_from_this()](std::string piece, bool is_last) {
          if (const auto self = weak.lock()) {
            self->piece_ = std::move(piece);
            self->is_body_over_ = is_last;
            self->changed_.notify();
          }
        },
        pace);
  while (!piece_)
    co_await await_change();
  co_return std::exchange(piece_, std::nullopt).value();
}

void task_exchange::respond(response ready) {
  if (!std::exchange(is_answered_, true))
    client_->respond(std::move(ready));
}

void task_exchange::respond(v1::reply reply, unsigned success) {
  if (!std::exchange(is_answered_, true))
    client_->respond(std::move(reply), success);
}

void task_exchange::refuse(v1::problem cause) {
  if (!is_streaming_ && !std::exchange(is_answered_, true))
    client_->refuse(std::move(cause));
}

void task_exchange::open_stream(const stream_head& head) {
  is_body_over_ = is_body_over_ && head.status != 101;
  if (!std::exchange(is_streaming_, true))
    stream_ = client_->open_stream(head);
}

task<> task_exchange::send(std::string piece) {
  is_sending_ = true;
  if (const auto open = stream_.lock())
    open->send(std::exchange(piece, {}), [weak = weak_from_this()] {
      if (const auto self = weak.lock()) {
        self->is_sending_ = false;
        self->changed_.notify();
      }
    });
  while (is_sending_)
    co_await await_change();
}

void task_exchange::finish_stream() {
  is_answered_ = true;
  if (const auto open = stream_.lock())
    open->finish();
}

} // namespace curfew::http
