#include "app/servers/http/transfers.hpp"

#include "messages/operations.hpp"

namespace curfew::http {
namespace {

/// If the sandbox stops taking it, the reply says why.
task<> pass_upload_on(task_exchange& client, pending_call& call) {
  auto* const sink = co_await call.socket();
  for (boost::system::error_code refused; sink != nullptr && !refused;) {
    const auto piece = co_await client.read_piece(body_pace::steady);
    if (piece.empty())
      co_return call.finish_upload();
    co_await asio::async_write(*sink, asio::buffer(piece),
                               asio::redirect_error(asio::use_awaitable, refused));
  }
}

task<> transfer_bytes(frontend& front, v1::request wanted, credential held, task_exchange& client) {
  const auto& route = spec_of(wanted).route;
  const auto media_type = std::holds_alternative<v1::read_file>(wanted)
                              ? v1::file_content::media_type
                              : v1::archive_content::media_type;
  pending_call call{front, client.raw().executor(), std::move(wanted), std::move(held), true};
  try {
    if (route.method == "GET")
      co_return co_await send_download(client, call, media_type);
    co_await pass_upload_on(client, call);
    auto reply = co_await call.reply();
    client.respond(std::move(reply), route.status);
  } catch (const problem_error& refused) {
    if (!client.is_streaming())
      client.respond(refused.problem, 0);
  }
}

} // namespace

pending_call::pending_call(frontend& front, const asio::any_io_executor& thread, v1::request wanted,
                           credential held, bool transfers)
    : front_{front}, state_{std::make_shared<state>(thread)} {
  const auto on_own_thread = [thread, weak = std::weak_ptr{state_}](auto step) {
    asio::post(thread, [weak, step = std::move(step)]() mutable {
      if (const auto open = weak.lock()) {
        step(*open);
        open->changed.notify();
      }
    });
  };
  if (const auto effect = spec_of(wanted).on_hangup;
      effect != hangup::ignored && effect != hangup::cancels)
    waiter_ = std::make_shared<waiter>();
  if (transfers) {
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
                                     .transfer = transfer_});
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

task<> send_download(task_exchange& client, pending_call& call, std::string_view media_type) {
  auto* const source = co_await call.socket();
  if (source != nullptr) {
    client.open_stream(head_for(media_type));
    for (auto piece = co_await read_piece(*source); !piece.empty();
         piece = co_await read_piece(*source))
      co_await client.send(std::move(piece));
  }
  auto reply = co_await call.reply();
  source != nullptr ? client.finish_stream() : client.respond(std::move(reply), 200);
}

void serve_transfer(frontend& front, v1::request wanted, const request& incoming,
                    const exchange_ptr& client) {
  const auto served = std::make_shared<task_exchange>(client);
  served->run(transfer_bytes(front, std::move(wanted), incoming.credential, *served));
}

} // namespace curfew::http
