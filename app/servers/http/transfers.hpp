// Files, archives and previews of any size, which pass between a client and a sandbox a piece at a
// time.

#pragma once

#include "actors/dispatch/frontend.hpp"
#include "app/posix/transfer.hpp"
#include "app/servers/http/task_exchange.hpp"

namespace curfew::http {

/// Shows the service whether a client that waits for room, a lease, a command, a query or events is
/// still there.
class waiter final : public connection {
public:
  void notify(const v1::notice&) override {}
  [[nodiscard]] bool takes_notices() const override { return false; }
};

/// A request to the service, for a task to wait for. If it is destroyed before the reply has come,
/// the service is told that its client has gone.
class pending_call {
public:
  /// With `transfers`, its bytes may go through a socket.
  pending_call(frontend& front, const asio::any_io_executor& thread, v1::request wanted,
               credential held, bool transfers = false);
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

/// Answers with the bytes that the call reads: as a stream, if they are too many for a reply.
/// Throws `problem_error`, which may be amid that stream.
task<> send_download(task_exchange& client, pending_call& call, std::string_view media_type);

/// Serves a request of Curfew's own API that has such bytes.
void serve_transfer(frontend& front, v1::request wanted, const request& incoming,
                    const exchange_ptr& client);

} // namespace curfew::http
