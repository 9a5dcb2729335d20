// How a connection writes responses, whole or as streams.

#include "app/servers/http/connection.hpp"

#include <boost/beast/http/status.hpp>

#include <netinet/tcp.h>

namespace curfew::http {

void client_connection::respond(response ready) {
  asio::post(executor_,
             [self = shared_from_this(), ready = std::move(ready)] { self->write(ready); });
}

void client_connection::respond(v1::reply reply, unsigned success) {
  asio::post(executor_, [self = shared_from_this(), reply = std::move(reply), success] {
    self->write(render(reply, success, self->target_));
  });
}

void client_connection::refuse(v1::problem cause) {
  post([self = shared_from_this(), cause = std::move(cause)] {
    self->write(self->traffic_.all.handler->refusal_of(self->incoming(), cause));
  });
}

void client_connection::turn_away(const v1::problem& cause) {
  if (on_hangup_)
    std::exchange(on_hangup_, nullptr)();
  enter(phase::serving);
  keep_alive_ = false;
  std::string{}.swap(request_.value().body);
  release_body();
  write(traffic_.all.handler->refusal_of(incoming(), cause));
}

void client_connection::write(const response& ready) {
  if (phase_ != phase::serving)
    return;
  const auto& method = request_.value().method;
  // Only a read can still be refused once it has been served.
  if (method == "GET" && !hold(ready.body.size()))
    return write(traffic_.all.handler->refusal_of(incoming(), too_many_large()));
  if (held_bytes_ = std::max(held_bytes_, ready.body.size()); held_bytes_ > small_bytes)
    large_body().grow(held_bytes_);
  queue_head(ready.status, ready.headers);
  if (!ready.content_type.empty())
    queued_.append("Content-Type: ").append(ready.content_type).append("\r\n");
  if (ready.status != 204 && ready.status != 304)
    queued_.append("Content-Length: ").append(std::to_string(ready.body.size())).append("\r\n");
  queued_.append("\r\n").append(method == "HEAD" ? std::string_view{} : ready.body);
  end_response();
}

void client_connection::queue_head(unsigned status, std::string_view headers) {
  namespace beast = boost::beast::http;
  const auto& message = request_.value();
  keep_alive_ = keep_alive_ && message.is_done();
  queued_.append("HTTP/1.1 ").append(std::to_string(status)).append(" ");
  queued_.append(beast::obsolete_reason(beast::int_to_status(status))).append("\r\n");
  queued_ += headers;
  if (is_upgraded_)
    queued_ += "Connection: Upgrade\r\n";
  else if (!keep_alive_ || message.version < 11)
    queued_ += keep_alive_ ? "Connection: keep-alive\r\n" : "Connection: close\r\n";
}

std::weak_ptr<response_stream> client_connection::open_stream(const stream_head& head) {
  if (phase_ != phase::serving)
    return {};
  is_upgraded_ = head.status == 101;
  is_chunked_ = !head.is_sized && !is_upgraded_ && request_.value().version >= 11;
  keep_alive_ =
      keep_alive_ && !head.is_event_stream && !is_upgraded_ && (is_chunked_ || head.is_sized);
  queue_head(head.status, head.headers);
  queued_ += is_chunked_ ? "Transfer-Encoding: chunked\r\n\r\n" : "\r\n";
  stream_ = std::make_shared<char>();
  if (head.is_event_stream) {
    // For a client whose host acknowledges nothing, not even heartbeats.
    constexpr unsigned max_silence_ms = 60'000;
    ::setsockopt(wire_.raw().native_handle(), IPPROTO_TCP, TCP_USER_TIMEOUT, &max_silence_ms,
                 sizeof max_silence_ms);
    input_ = {};
    await_hangup();
    heartbeat_ = std::make_unique<net::timer>(executor_);
    beat();
  }
  // With the first bytes of the body, if those are at hand.
  post([self = shared_from_this()] {
    self->end_if_revoked();
    self->flush();
  });
  return std::shared_ptr<response_stream>{stream_, this};
}

void client_connection::beat() {
  heartbeat_->expires_after(traffic_.all.settings.heartbeat_interval);
  heartbeat_->async_wait([self = shared_from_this()](boost::system::error_code) {
    if (self->writing_.empty())
      self->send(": heartbeat\n\n", {});
    if (self->heartbeat_)
      self->beat();
  });
}

void client_connection::send(std::string_view bytes, std::function<void()> then) {
  // A client that leaves this much unread, beyond the write in progress, is dropped.
  constexpr std::size_t max_queued_bytes = std::size_t{256} << 10U;
  if (!stream_)
    return;
  if (queued_.size() > max_queued_bytes)
    return close();
  queued_ += framed(bytes, is_chunked_, false);
  if (then)
    drained_ = std::move(then);
  flush();
}

void client_connection::finish() {
  if (!std::exchange(stream_, nullptr))
    return;
  queued_ += framed({}, is_chunked_, true);
  if (heartbeat_ && on_hangup_)
    post(on_hangup_);
  end_response();
}

void client_connection::cut_off() {
  // Without chunks, only a reset tells it from a proper end.
  if (boost::system::error_code ignored; stream_ && !is_chunked_)
    wire_.raw().set_option(asio::socket_base::linger{true, 0}, ignored);
  close();
}

void client_connection::end_response() {
  enter(phase::answered);
  end_turn();
  on_hangup_ = drained_ = nullptr;
  take_body_ = nullptr;
  pace_ = body_pace::steady;
  flush();
}

void client_connection::flush() {
  if (!writing_.empty() || phase_ == phase::closed)
    return;
  if (queued_.empty() && phase_ == phase::answered)
    return post([self = shared_from_this()] { self->finish_request(); });
  if (queued_.empty())
    return drained_ ? std::exchange(drained_, nullptr)() : void();
  writing_.swap(queued_);
  seconds_writing_ = 0;
  wire_.write(asio::buffer(writing_),
              [self = shared_from_this()](boost::system::error_code error, std::size_t) {
                if (self->writing_.capacity() > max_read || self->heartbeat_)
                  std::string{}.swap(self->writing_);
                self->writing_.clear();
                if (error)
                  self->close();
                else if (self->queued_.empty() && self->phase_ == phase::answered)
                  self->finish_request();
                else
                  self->flush();
              });
}

void client_connection::finish_request() {
  if (phase_ != phase::answered || !writing_.empty())
    return;
  if (input_.capacity() > max_read && !is_reading_)
    input_.shrink_to_fit();
  if (keep_alive_)
    return begin_request(phase::idle);
  enter(phase::lingering);
  boost::system::error_code ignored;
  wire_.raw().shutdown(net::socket::shutdown_send, ignored);
  read();
}

} // namespace curfew::http
