#include "app/http/connection.hpp"

#include "app/http/routes.hpp"
#include "app/http/stream_socket.hpp"
#include "messages/errors.hpp"

#include <boost/asio/post.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <fmt/format.h>

#include <poll.h>

namespace curfew::http {
namespace {

namespace beast = boost::beast;
using boost::system::error_code;

constexpr std::uint32_t max_header_bytes = std::uint32_t{64} << 10U;
constexpr std::uint64_t max_body_bytes = std::uint64_t{16} << 20U;
constexpr std::size_t min_read = 2048;
constexpr std::size_t max_read = std::size_t{64} << 10U;

/// How long to keep reading after the last response. Closing on unread bytes resets the connection,
/// and the client would lose the response that tells it what was wrong.
constexpr auto linger = std::chrono::seconds{2};

v1::problem explain(error_code error) {
  if (error == beast::http::error::body_limit)
    return errors::too_large(fmt::format("a body may hold at most {} bytes", max_body_bytes));
  if (error == beast::http::error::header_limit)
    return errors::too_large(fmt::format("headers may hold at most {} bytes", max_header_bytes));
  return errors::invalid_request("this is not HTTP/1.1: " + error.message());
}

class http_connection final : public exchange,
                              public waiting_client,
                              public std::enable_shared_from_this<http_connection> {
public:
  http_connection(socket client, traffic& shared)
      : socket_{std::move(client)}, executor_{socket_.get_executor()}, traffic_{shared} {
    ++traffic_.open_sockets;
  }

  void begin_request() {
    parser_.emplace();
    parser_->header_limit(max_header_bytes);
    parser_->body_limit(max_body_bytes);
    invited_body_ = false;
    parse();
  }

  void post(std::function<void()> task) override { asio::post(executor_, std::move(task)); }

  void respond(response ready) override {
    asio::post(executor_,
               [self = shared_from_this(), ready = std::move(ready)] { self->write(ready); });
  }

  void respond(v1::reply reply) override {
    asio::post(executor_, [self = shared_from_this(), reply = std::move(reply)] {
      self->write(render(reply, self->parser_ ? self->parser_->get().target() : ""));
    });
  }

  std::weak_ptr<event_stream> open_stream(std::function<void()> on_close,
                                          stream_content content) override {
    traffic_.waiting.erase(this);
    if (socket_.is_open())
      --traffic_.open_sockets;
    return start_stream(std::move(socket_), traffic_, !old_protocol_, content, std::move(on_close));
  }

  void offload(std::function<void()> task) override { asio::post(traffic_.bulk, std::move(task)); }

  void watch(std::function<void()> on_hangup, vigilance when) override {
    on_hangup_ = std::move(on_hangup);
    if (when == vigilance::in_time)
      return;
    socket_.async_wait(socket::wait_read, [self = shared_from_this()](error_code error) {
      if (!error && self->on_hangup_)
        self->close_if_hung_up();
    });
  }

  /// Not at the first look, so that a client that has only closed its sending side gets its answer.
  void look_in() override {
    if (std::exchange(looked_in_, true))
      close_if_hung_up();
  }

private:
  void close_if_hung_up() {
    if (pollfd state{socket_.native_handle(), POLLRDHUP, 0}; ::poll(&state, 1, 0) <= 0)
      return;
    close();
    parser_.reset();
    input_ = {};
    if (on_hangup_)
      std::exchange(on_hangup_, nullptr)();
  }

  /// Every way out comes here, since the destructor may run on any thread.
  void close() {
    if (error_code ignored; socket_.is_open()) {
      socket_.close(ignored);
      --traffic_.open_sockets;
    }
  }

  void parse() {
    auto& parser = parser_.value();
    error_code error;
    while (!error && !parser.is_done() && input_.size() > 0)
      input_.consume(parser.put(input_.data(), error));
    if (error && error != beast::http::error::need_more) {
      take_request(false);
      return refuse(*traffic_.target, explain(error), *this);
    }
    if (parser.is_done())
      return serve(parser.get());
    if (parser.is_header_done() && !std::exchange(invited_body_, true) &&
        beast::iequals(parser.get()[beast::http::field::expect], "100-continue"))
      return invite_body();
    read();
  }

  void read() {
    const bool in_body = parser_.value().is_header_done();
    socket_.async_read_some(input_.prepare(in_body ? max_read : min_read),
                            [self = shared_from_this()](error_code error, std::size_t count) {
                              self->input_.commit(count);
                              if (error)
                                self->close();
                              else
                                self->parse();
                            });
  }

  void invite_body() {
    output_ = "HTTP/1.1 100 Continue\r\n\r\n";
    asio::async_write(socket_, asio::buffer(output_),
                      [self = shared_from_this()](error_code error, std::size_t) {
                        if (error)
                          self->close();
                        else
                          self->read();
                      });
  }

  void take_request(bool keep_alive) {
    traffic_.waiting.insert(this);
    looked_in_ = false;
    keep_alive_ = keep_alive;
    headers_only_ = false;
  }

  void serve(const beast::http::request<beast::http::string_body>& message) {
    take_request(message.keep_alive());
    headers_only_ = message.method() == beast::http::verb::head;
    old_protocol_ = message.version() < 11;
    route(*traffic_.target,
          {message.method_string(), message.target(), message.body(),
           message[beast::http::field::accept], message["Last-Event-ID"],
           message[beast::http::field::authorization]},
          shared_from_this());
  }

  void write(const response& ready) {
    traffic_.waiting.erase(this);
    ++traffic_.writing;
    if (error_code ignored; std::exchange(on_hangup_, nullptr))
      socket_.cancel(ignored);
    const std::string_view phrase =
        beast::http::obsolete_reason(beast::http::int_to_status(ready.status));
    output_.clear();
    const auto out = std::back_inserter(output_);
    fmt::format_to(out, "HTTP/1.1 {} {}\r\n{}", ready.status, phrase, ready.headers);
    if (!ready.content_type.empty())
      fmt::format_to(out, "Content-Type: {}\r\nContent-Length: {}\r\n", ready.content_type,
                     ready.body.size());
    if (!keep_alive_ || old_protocol_)
      output_ += keep_alive_ ? "Connection: keep-alive\r\n" : "Connection: close\r\n";
    output_.append("\r\n").append(headers_only_ ? std::string_view{} : ready.body);
    asio::async_write(socket_, asio::buffer(output_),
                      [self = shared_from_this()](error_code error, std::size_t) {
                        self->finish_request(error);
                      });
  }

  void finish_request(error_code error) {
    --traffic_.writing;
    if (output_.capacity() > max_read)
      output_ = std::string{};
    if (error)
      return close();
    if (keep_alive_)
      return begin_request();
    socket_.shutdown(socket::shutdown_send, error);
    linger_.emplace(executor_, linger).async_wait([self = shared_from_this()](error_code) {
      self->close();
    });
    discard_input();
  }

  void discard_input() {
    input_.clear();
    socket_.async_read_some(input_.prepare(min_read),
                            [self = shared_from_this()](error_code error, std::size_t) {
                              if (error)
                                self->linger_.reset();
                              else
                                self->discard_input();
                            });
  }

  socket socket_;
  const executor executor_;
  traffic& traffic_;
  beast::flat_buffer input_;
  std::optional<beast::http::request_parser<beast::http::string_body>> parser_;
  std::string output_;
  std::optional<timer> linger_;
  std::function<void()> on_hangup_;
  bool invited_body_ = false;
  bool keep_alive_ = false;
  bool old_protocol_ = false;
  bool headers_only_ = false;
  bool looked_in_ = false;
};

} // namespace

void serve_connection(socket client, traffic& shared) {
  error_code ignored;
  client.set_option(asio::ip::tcp::no_delay{true}, ignored);
  std::make_shared<http_connection>(std::move(client), shared)->begin_request();
}

} // namespace curfew::http
