#pragma once

#include "app/posix/transfer.hpp"
#include "app/servers/e2b/refusals.hpp"
#include "app/servers/e2b/shared_state.hpp"

namespace curfew::e2b {

/// One that merely sleeps, with its timeout running, is none of the SDK's business.
inline bool is_paused(const v1::session& session) {
  return session.sandbox && session.sandbox->state == "suspended" && !session.deadline_at;
}

/// Asks the service on behalf of one request, one thing at a time. A problem is thrown as a
/// `refusal`. If the client goes, what can be cancelled is.
class service_client {
public:
  service_client(frontend& front, exchange& client, restriction held);
  service_client(const service_client&) = delete;
  service_client& operator=(const service_client&) = delete;
  ~service_client() { cancel(); }

  template <class Request>
  task<v1::reply_to<Request>> ask(const Request& wanted) {
    send(wanted);
    return typed<v1::reply_to<Request>>();
  }

  /// Null if the answer is `not_found`.
  task<std::optional<v1::path_status>> find(const v1::stat_path& wanted);

  /// Begins a call whose bytes may go through a socket, and returns that. Null if the reply has
  /// come instead. Either way `reply` follows.
  task<local_socket*> begin_transfer(v1::request wanted);
  void note_whole_upload() { current_->transfer->is_whole = true; }

  /// The reply to the latest request.
  task<v1::reply> reply();

  /// Ends its waits for output, now and later, with `paused`.
  void interrupt();
  [[nodiscard]] bool is_asking() const { return current_ && !current_->reply; }

private:
  struct call {
    explicit call(const asio::any_io_executor& thread) : changed{thread} {}

    condition changed;
    std::optional<v1::reply> reply;
    std::optional<local_socket> socket;
    std::shared_ptr<curfew::transfer> transfer;
    /// Only for a call that waits for output.
    std::shared_ptr<connection> waiter;
  };

  template <class Reply>
  task<Reply> typed() {
    co_return std::get<Reply>(co_await reply());
  }

  void send(v1::request wanted, bool transfers = false);
  void require_no_pause() const;
  task<> await_change();
  void cancel();

  frontend& front_;
  exchange& client_;
  restriction held_;
  std::shared_ptr<call> current_;
  bool is_interrupted_ = false;
};

} // namespace curfew::e2b
