#pragma once

#include "app/servers/calls/pending_call.hpp"
#include "messages/operations.hpp"

namespace curfew::calls {

/// Asks the service on behalf of one client, one thing at a time. A problem is thrown as a
/// `problem_error`.
class service_client {
public:
  service_client(frontend& front, asio::any_io_executor thread, credential held)
      : front_{front}, thread_{std::move(thread)}, held_{std::move(held)} {}

  /// For the same client, and a request at the same time.
  [[nodiscard]] std::unique_ptr<service_client> another() const {
    return std::make_unique<service_client>(front_, thread_, held_);
  }

  [[nodiscard]] std::optional<std::string> agent_id() const { return held_.agent_id(); }

  template <class Request>
  task<v1::reply_to<Request>> ask(const Request& wanted, call_options options = {}) {
    return typed<v1::reply_to<Request>>(begin(wanted, options));
  }

  /// Nothing if the answer is `not_found`.
  template <class Request>
  task<std::optional<v1::reply_to<Request>>> find(const Request& wanted) {
    try {
      co_return co_await ask(wanted);
    } catch (const problem_error& refused) {
      if (refused.problem.code != errors::not_found.code)
        throw;
    }
    co_return std::nullopt;
  }

  /// Waits for as long as the session has no free slot. Returns the call once it has its socket or
  /// its reply.
  task<pending_call*> begin_in_turn(v1::request wanted, call_options options = {});

  /// It lasts until the next.
  pending_call& begin(v1::request wanted, call_options options = {});

  /// Nobody waits for its answer.
  void tell(v1::request wanted) const {
    front_.dispatch(std::move(wanted), {[](const v1::reply&) {}, nullptr, held_});
  }

  /// Ends its waits with this problem, now and later.
  void interrupt(v1::problem cause);
  [[nodiscard]] const std::optional<v1::problem>& interruption() const { return interruption_; }

private:
  template <class Reply>
  static task<Reply> typed(pending_call& call) {
    co_return std::get<Reply>(co_await call.reply());
  }

  frontend& front_;
  asio::any_io_executor thread_;
  credential held_;
  std::optional<pending_call> current_;
  std::optional<v1::problem> interruption_;
};

} // namespace curfew::calls
