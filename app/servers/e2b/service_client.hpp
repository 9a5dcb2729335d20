#pragma once

#include "app/servers/e2b/refusals.hpp"
#include "app/servers/e2b/shared_state.hpp"
#include "app/servers/http/transfers.hpp"
#include "messages/operations.hpp"

namespace curfew::e2b {

/// One that merely sleeps, with its timeout running, is none of the SDK's business.
inline bool is_paused(const v1::session& session) {
  return session.sandbox && session.sandbox->state == "suspended" && !session.deadline_at;
}

/// Asks the service on behalf of one request, one thing at a time. A problem is thrown as a
/// `problem_error`.
class service_client {
public:
  service_client(frontend& front, const sdk_client& client, credential held)
      : front_{front}, thread_{client.raw().executor()}, held_{std::move(held)} {}

  template <class Request>
  task<v1::reply_to<Request>> ask(const Request& wanted) {
    return typed<v1::reply_to<Request>>(begin(wanted));
  }

  /// Null if the answer is `not_found`.
  task<std::optional<v1::path_status>> find(const v1::stat_path& wanted) {
    try {
      co_return co_await ask(wanted);
    } catch (const problem_error& refused) {
      if (refused.problem.code != errors::not_found.code)
        throw;
    }
    co_return std::nullopt;
  }

  /// It lasts until the next.
  http::pending_call& begin(v1::request wanted, bool transfers = false) {
    if (is_interrupted_ && spec_of(wanted).on_hangup == hangup::ends_wait)
      throw problem_error{interruption()};
    return current_.emplace(front_, thread_, std::move(wanted), held_, transfers);
  }

  /// Ends its waits, now and later, with `paused`.
  void interrupt() {
    is_interrupted_ = true;
    if (current_)
      current_->interrupt(interruption());
  }

private:
  static v1::problem interruption() {
    return paused("a pause of the sandbox has ended this stream; connect to go on");
  }

  template <class Reply>
  static task<Reply> typed(http::pending_call& call) {
    co_return std::get<Reply>(co_await call.reply());
  }

  frontend& front_;
  asio::any_io_executor thread_;
  credential held_;
  std::optional<http::pending_call> current_;
  bool is_interrupted_ = false;
};

} // namespace curfew::e2b
