#pragma once

#include "actors/dispatch/frontend.hpp"
#include "app/posix/tasks.hpp"
#include "app/posix/transfer.hpp"

namespace curfew::calls {

/// Shows the service whether a client that waits for room, a lease, a command, a query or events is
/// still there.
class waiter final : public connection {
public:
  void notify(const v1::notice&) override {}
  [[nodiscard]] bool takes_notices() const override { return false; }
};

struct call_options {
  /// Its bytes may go through a socket.
  bool transfers = false;
  /// As in `caller`.
  bool is_self_timed = false;
};

/// A request to the service, for a task to wait for. If it is destroyed before the reply has come,
/// the service is told that its client has gone.
class pending_call {
public:
  pending_call(frontend& front, const asio::any_io_executor& thread, v1::request wanted,
               credential held, call_options options = {});
  pending_call(const pending_call&) = delete;
  pending_call& operator=(const pending_call&) = delete;
  ~pending_call();

  /// Null if the reply has come instead.
  task<local_socket*> socket();
  [[nodiscard]] curfew::transfer& transfer() const { return *transfer_; }
  /// After the last byte of an upload.
  void finish_upload();

  /// Throws `problem_error`.
  task<v1::reply> reply();
  [[nodiscard]] bool is_answered() const { return state_->reply.has_value(); }
  /// Null unless its reply has come, and is one.
  [[nodiscard]] const v1::problem* refusal() const {
    return state_->reply ? std::get_if<v1::problem>(&*state_->reply) : nullptr;
  }
  /// Takes the place of the reply, unless that has come.
  void interrupt(v1::problem cause);

private:
  struct state {
    explicit state(const asio::any_io_executor& thread) : changed{thread} {}

    condition changed;
    std::optional<v1::reply> reply;
    std::optional<local_socket> socket;
  };

  frontend& front_;
  std::shared_ptr<state> state_;
  std::shared_ptr<curfew::transfer> transfer_;
  /// For a request that waits, while the service has it.
  std::shared_ptr<connection> waiter_;
};

} // namespace curfew::calls
