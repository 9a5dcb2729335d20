#include "app/servers/http/stream_socket.hpp"

#include <fmt/format.h>

#include <netinet/tcp.h>

namespace curfew::http {
namespace {

using boost::system::error_code;

/// A client that leaves this much unread, beyond the write in progress, is dropped.
constexpr std::size_t max_queued_bytes = std::size_t{256} << 10U;

/// Or one whose host acknowledges nothing, not even heartbeats, for this long.
constexpr unsigned max_silence_ms = 60'000;

class stream_socket final : public event_stream,
                            public watched_client,
                            public std::enable_shared_from_this<stream_socket> {
public:
  stream_socket(std::unique_ptr<net::wire> client, traffic& shared, bool chunked,
                std::optional<credential> held, std::function<void()> on_close)
      : wire_{std::move(client)}, heartbeat_{wire_->raw().get_executor()}, traffic_{shared},
        chunked_{chunked}, held_{std::move(held)}, on_close_{std::move(on_close)} {}

  void start(std::string_view media_type) {
    const bool events = media_type == event_stream_type;
    traffic_.opened();
    traffic_.watched.insert(this);
    ::setsockopt(wire_->raw().native_handle(), IPPROTO_TCP, TCP_USER_TIMEOUT, &max_silence_ms,
                 sizeof max_silence_ms);
    queued_ = fmt::format("HTTP/1.1 200 OK\r\nContent-Type: {}\r\n"
                          "Cache-Control: no-store\r\nX-Accel-Buffering: no\r\n"
                          "X-Content-Type-Options: nosniff\r\n"
                          "{}Connection: close\r\n\r\n",
                          media_type, chunked_ ? "Transfer-Encoding: chunked\r\n" : "");
    write();
    watch_for_hangup();
    if (events)
      beat();
  }

  void send(std::string_view events, std::function<void()> then) override {
    if (closed_ || finishing_)
      return;
    if (queued_.size() > max_queued_bytes)
      return close();
    queued_ += chunked_ ? fmt::format("{:x}\r\n{}\r\n", events.size(), events) : events;
    if (then)
      drained_ = std::move(then);
    write();
  }

  void finish() override {
    if (closed_ || std::exchange(finishing_, true))
      return;
    queued_ += chunked_ ? "0\r\n\r\n" : "";
    write();
  }

  void cut_off() override {
    // Without chunks, only a reset tells it from a proper end.
    if (error_code ignored; !chunked_)
      wire_->raw().set_option(asio::socket_base::linger{true, 0}, ignored);
    close();
  }

  void end_if_revoked(const std::vector<token>& tokens) override {
    if (held_ && held_->is_revoked(tokens))
      cut_off();
  }

private:
  void write() {
    if (!writing_.empty())
      return;
    if (queued_.empty())
      return caught_up();
    writing_ = std::exchange(queued_, {});
    ++traffic_.unfinished;
    wire_->write(asio::buffer(writing_),
                 [self = shared_from_this()](error_code error, std::size_t) {
                   --self->traffic_.unfinished;
                   self->writing_ = std::string{};
                   if (error)
                     self->close();
                   else
                     self->write();
                 });
  }

  void caught_up() {
    if (finishing_)
      close();
    else if (drained_)
      std::exchange(drained_, nullptr)();
  }

  void watch_for_hangup() {
    wire_->read_some(asio::buffer(discarded_),
                     [self = shared_from_this()](error_code error, std::size_t) {
                       if (error)
                         self->close();
                       else
                         self->watch_for_hangup();
                     });
  }

  void beat() {
    heartbeat_.expires_after(traffic_.all.settings.heartbeat_interval);
    heartbeat_.async_wait([self = shared_from_this()](error_code) {
      if (self->closed_)
        return;
      if (self->writing_.empty())
        self->send(": heartbeat\n\n", {});
      self->beat();
    });
  }

  void close() {
    if (std::exchange(closed_, true))
      return;
    error_code ignored;
    wire_->raw().close(ignored);
    heartbeat_.cancel();
    drained_ = nullptr;
    traffic_.watched.erase(this);
    traffic_.closed();
    if (on_close_)
      std::exchange(on_close_, nullptr)();
  }

  std::unique_ptr<net::wire> wire_;
  net::timer heartbeat_;
  traffic& traffic_;
  bool chunked_;
  std::optional<credential> held_;
  std::function<void()> on_close_;
  std::function<void()> drained_;
  std::string queued_;
  std::string writing_;
  std::array<char, 64> discarded_{};
  bool finishing_ = false;
  bool closed_ = false;
};

} // namespace

std::weak_ptr<event_stream> start_stream(std::unique_ptr<net::wire> client, traffic& shared,
                                         bool chunked, std::string_view media_type,
                                         std::optional<credential> held,
                                         std::function<void()> on_close) {
  const auto stream = std::make_shared<stream_socket>(std::move(client), shared, chunked,
                                                      std::move(held), std::move(on_close));
  stream->start(media_type);
  return stream;
}

} // namespace curfew::http
