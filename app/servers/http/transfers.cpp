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
  pending_call call{
      front, client.raw().executor(), std::move(wanted), std::move(held), {.transfers = true}};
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
