#pragma once

#include "app/posix/tasks.hpp"
#include "app/servers/http/exchange.hpp"

namespace curfew::http {

/// An exchange for a handler that is a coroutine.
class task_exchange : public std::enable_shared_from_this<task_exchange> {
public:
  explicit task_exchange(exchange_ptr client) : client_{std::move(client)} {}

  /// Runs the task, and cancels it if the client goes. If it ends without a whole response, the
  /// connection is closed.
  void run(task<> body);

  /// From now on the task is cancelled as soon as the client goes, and not merely in time.
  void watch_closely() { watch(hangup_check::at_once); }

  /// For what takes no waiting. A response goes through this class.
  [[nodiscard]] exchange& raw() const { return *client_; }

  /// Of the body, and empty at its end. Throws once the task has ended.
  task<std::string> read_piece(body_pace pace);

  void respond(response ready);
  void respond(v1::reply reply, unsigned success);
  void refuse(v1::problem cause);

  void open_stream(const stream_head& head);
  [[nodiscard]] bool is_streaming() const { return is_streaming_; }
  /// Returns once the kernel has taken the piece.
  task<> send(std::string piece);
  void finish_stream();

private:
  void watch(hangup_check when);

  /// Throws once the task has ended.
  task<> await_change();

  exchange_ptr client_;
  asio::cancellation_signal cancellation_;
  condition changed_{client_->executor()};
  std::weak_ptr<response_stream> stream_;
  std::optional<std::string> piece_;
  bool is_body_over_ = false;
  bool is_sending_ = false;
  bool is_streaming_ = false;
  bool is_answered_ = false;
  bool is_over_ = false;
};

} // namespace curfew::http
