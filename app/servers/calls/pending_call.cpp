#include "app/servers/calls/pending_call.hpp"

#include "messages/operations.hpp"

#include <boost/asio/post.hpp>

namespace curfew::calls {

pending_call::pending_call(frontend& front, const asio::any_io_executor& thread, v1::request wanted,
                           credential held, call_options options)
    : front_{front}, state_{std::make_shared<state>(thread)} {
  const auto on_own_thread = [thread, weak = std::weak_ptr{state_}](auto step) {
    asio::post(thread, [weak, step = std::move(step)]() mutable {
      if (const auto open = weak.lock()) {
        step(*open);
        open->changed.notify();
      }
    });
  };
  // A visit ends with its socket.
  if (const auto& row = spec_of(wanted); row.on_hangup != hangup::ignored && !row.transfers)
    waiter_ = std::make_shared<waiter>();
  if (options.transfers) {
    transfer_ = std::make_shared<curfew::transfer>();
    transfer_->on_begin = [on_own_thread, thread](descriptor socket) {
      on_own_thread([thread, socket = std::move(socket)](state& open) mutable {
        open.socket.emplace(thread, asio::local::stream_protocol{}, socket.release());
      });
    };
  }
  const auto respond = [on_own_thread](v1::reply answer) {
    on_own_thread([answer = std::move(answer)](state& open) mutable {
      if (!open.reply)
        open.reply = std::move(answer);
    });
  };
  front.dispatch(std::move(wanted), {.respond = respond,
                                     .connection = waiter_,
                                     .credential = std::move(held),
                                     .transfer = transfer_,
                                     .is_self_timed = options.is_self_timed});
}

pending_call::~pending_call() {
  if (waiter_ && !is_answered())
    front_.disconnect(*waiter_);
}

task<local_socket*> pending_call::socket() {
  while (!state_->socket && !state_->reply)
    co_await state_->changed.wait();
  auto& opened = state_->socket;
  co_return opened ? &*opened : nullptr;
}

void pending_call::finish_upload() {
  transfer_->is_whole = true;
  state_->socket.value().close();
}

task<v1::reply> pending_call::reply() {
  while (!state_->reply)
    co_await state_->changed.wait();
  auto& answer = state_->reply.value();
  if (const auto* problem = std::get_if<v1::problem>(&answer))
    throw problem_error{*problem};
  co_return std::move(answer);
}

void pending_call::interrupt(v1::problem cause) {
  if (!waiter_ || is_answered())
    return;
  front_.disconnect(*waiter_);
  state_->reply = std::move(cause);
  state_->changed.notify();
}

} // namespace curfew::calls
