#include "app/servers/http/connection.hpp"

#include "app/formats/http/message_reader.hpp"
#include "app/servers/http/access.hpp"
#include "app/servers/http/request_parser.hpp"
#include "app/servers/http/routes.hpp"
#include "app/servers/http/stream_socket.hpp"
#include "app/servers/net/limits.hpp"
#include "messages/errors.hpp"

#include <boost/asio/post.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/status.hpp>
#include <fmt/format.h>

#include <poll.h>

namespace curfew::http {
namespace {

namespace beast = boost::beast;
using boost::system::error_code;
using namespace std::string_view_literals;

constexpr std::uint64_t max_body_bytes = std::uint64_t{16} << 20U;
constexpr std::size_t min_read = 2048;
constexpr std::size_t max_read = std::size_t{64} << 10U;

/// How long to keep reading after the last response. Closing on unread bytes resets the connection,
/// and the client would lose the response that tells it what was wrong.
constexpr auto linger = std::chrono::seconds{2};

v1::problem explain(error_code error) {
  if (error == beast::http::error::body_limit)
    return errors::too_large(fmt::format("a body may hold at most {} bytes", max_body_bytes));
  return refusal_for(error);
}

class http_connection final : public exchange,
                              public watched_client,
                              public std::enable_shared_from_this<http_connection> {
public:
  http_connection(std::unique_ptr<net::wire> client, traffic& shared, bool one_too_many)
      : wire_{std::move(client)}, executor_{wire_->raw().get_executor()}, traffic_{shared},
        one_too_many_{one_too_many} {
    traffic_.watched.insert(this);
  }

  void start() {
    anonymous_ =
        traffic_.all.clients.enter(listener_name, [weak = weak_from_this(), on = executor_] {
          asio::post(on, [weak] {
            if (const auto self = weak.lock(); self && self->anonymous_)
              self->close();
          });
        });
    wire_->shake_hands([self = shared_from_this()](error_code error, std::size_t) {
      if (error)
        self->close();
      else if (self->one_too_many_)
        self->turn_away(
            errors::limit_reached("too many connections are open", errors::try_again_soon));
      else
        self->begin_request(phase::reading);
    });
  }

  void post(std::function<void()> task) override { asio::post(executor_, std::move(task)); }

  void respond(response ready) override {
    asio::post(executor_,
               [self = shared_from_this(), ready = std::move(ready)] { self->write(ready); });
  }

  void respond(v1::reply reply, unsigned success) override {
    asio::post(executor_, [self = shared_from_this(), reply = std::move(reply), success] {
      self->write(render(reply, success, self->request_.target));
    });
  }

  std::weak_ptr<event_stream> open_stream(std::function<void()> on_close,
                                          std::string_view media_type) override {
    // It may have been revoked while the request was served.
    if (held_ && held_->is_revoked(*traffic_.all.target->tokens.load()))
      answer_revoked();
    if (is_revoked_) {
      if (on_close)
        post(std::move(on_close));
      return {};
    }
    --traffic_.unfinished;
    leave();
    forget_request();
    input_ = {};
    return start_stream(std::move(wire_), traffic_, !old_protocol_, media_type, held_,
                        std::move(on_close));
  }

  void admit_as(credential held) override {
    held_ = std::move(held);
    anonymous_.reset();
  }

  /// Any other request is about to be answered, and may have had its effect.
  void end_if_revoked(const std::vector<token>& tokens) override {
    const bool is_served = phase_ == phase::waiting || phase_ == phase::uploading;
    if (is_served && (on_hangup_ || is_upload_) && held_ && held_->is_revoked(tokens))
      answer_revoked();
  }

  void read_body(body_handler take) override {
    if (phase_ != phase::waiting || !is_upload_ || !wire_->raw().is_open())
      return;
    take_body_ = std::move(take);
    enter(phase::uploading);
    parse();
  }

  [[nodiscard]] net::executor executor() const override { return executor_; }

  void offload(std::function<void()> task) override {
    asio::post(traffic_.all.bulk, std::move(task));
  }

  void watch(std::function<void()> on_hangup, hangup_check when) override {
    on_hangup_ = std::move(on_hangup);
    if (held_ && held_->is_revoked(*traffic_.all.target->tokens.load()))
      return answer_revoked();
    if (when == hangup_check::at_once)
      await_hangup();
  }

  void look_in() override {
    const auto waited = std::chrono::seconds{seconds_in_phase_++};
    const auto allowed = [this](std::size_t bytes) {
      return net::time_to_transfer(bytes, traffic_.all.settings);
    };
    // Not at the first look, so that a client that has only closed its sending side gets its
    // answer.
    if (phase_ == phase::waiting && waited.count() > 0)
      close_if_hung_up();
    else if ((phase_ == phase::idle && waited >= traffic_.all.settings.idle_timeout) ||
             (phase_ == phase::reading && waited >= allowed(request_bytes_)) ||
             (phase_ == phase::uploading && waited >= allowed(0)) ||
             (phase_ == phase::writing && waited >= allowed(output_.size())) ||
             (phase_ == phase::lingering && waited >= linger))
      close();
  }

private:
  enum class phase { idle, reading, waiting, uploading, writing, lingering };

  void enter(phase next) {
    phase_ = next;
    seconds_in_phase_ = 0;
  }

  void answer_revoked() {
    if (std::exchange(is_revoked_, true))
      return;
    if (on_hangup_)
      on_hangup_();
    keep_alive_ = false;
    send(render(errors::unauthorized("the token has been revoked")));
  }

  void forget_request() {
    parser_.reset();
    // Assigning would keep the strings' memory.
    std::exchange(request_, {});
  }

  /// The wait may end for bytes that have been read since. New ones leave the rest to `look_in`.
  void await_hangup() {
    wire_->raw().async_wait(net::socket::wait_read, [self = shared_from_this()](error_code error) {
      if (error || !self->on_hangup_)
        return;
      if (pollfd state{self->wire_->raw().native_handle(), POLLIN, 0}; ::poll(&state, 1, 0) == 0)
        self->await_hangup();
      else
        self->close_if_hung_up();
    });
  }

  void close_if_hung_up() {
    if (pollfd state{wire_->raw().native_handle(), POLLRDHUP, 0}; ::poll(&state, 1, 0) <= 0)
      return;
    close();
    forget_request();
    input_ = {};
    if (on_hangup_)
      std::exchange(on_hangup_, nullptr)();
  }

  void close() {
    error_code ignored;
    wire_->raw().close(ignored);
    take_body_ = nullptr;
    leave();
  }

  /// Every way out comes here, since the destructor may run on any thread.
  void leave() {
    anonymous_.reset();
    traffic_.all.request_bytes -= std::exchange(request_bytes_, 0);
    if (traffic_.watched.erase(this) == 0)
      return;
    traffic_.closed();
    traffic_.all.turned_away -= one_too_many_ ? 1 : 0;
  }

  void begin_request(phase first) {
    enter(first);
    if (request_.target.size() + request_.body.size() > min_read || request_bytes_ > max_read)
      forget_request();
    traffic_.all.request_bytes -= std::exchange(request_bytes_, 0);
    parser_.emplace(request_);
    parser_->header_limit(max_header_size);
    parser_->body_limit(max_body_bytes);
    admitted_large_ = is_upload_ = false;
    held_.reset();
    parse();
  }

  void parse() {
    auto& parser = parser_.value();
    if (phase_ == phase::idle && input_.size() > 0)
      enter(phase::reading);
    error_code error;
    while (!error && !parser.is_done() && input_.size() > 0)
      input_.consume(parser.put(input_.data(), error));
    if (const auto fault = fault_in(error, input_.size()))
      return is_upload_ ? break_off_upload() : turn_away(explain(fault));
    if (is_upload_)
      return pass_body_on(parser.is_done());
    is_upload_ = parser.is_upload();
    if (parser.is_done() || is_upload_)
      return serve(parser.keep_alive());
    if (auto refusal = parser.is_header_done() && request_bytes_ > net::small_bytes
                           ? objection_to_large()
                           : std::nullopt)
      return turn_away(std::move(*refusal));
    if (parser.is_header_done() && std::exchange(request_.expects_continue, false))
      return invite_body();
    read();
  }

  void pass_body_on(bool is_last) {
    if (request_.body.empty() && !is_last)
      return std::exchange(request_.expects_continue, false) ? invite_body() : read();
    enter(phase::waiting);
    request_.expects_continue = false;
    std::exchange(take_body_, nullptr)(std::exchange(request_.body, {}), is_last);
  }

  /// The call then fails, and its refusal is the answer.
  void break_off_upload() {
    enter(phase::waiting);
    take_body_ = nullptr;
  }

  [[nodiscard]] bool is_answered_early() const { return is_upload_ && phase_ != phase::uploading; }

  /// A stranger must not use up the room that there is for bodies.
  [[nodiscard]] std::optional<v1::problem> objection_to_large() {
    if (!std::exchange(admitted_large_, true)) {
      auto admitted = admit(request_.view(), traffic_.all.target->tokens.load());
      if (auto* refusal = std::get_if<v1::problem>(&admitted))
        return std::move(*refusal);
      anonymous_.reset();
    }
    return traffic_.all.request_bytes > net::max_held_bytes ? std::optional{net::too_many_large()}
                                                            : std::nullopt;
  }

  void read() {
    const bool in_body = parser_.value().is_header_done();
    wire_->read_some(input_.prepare(in_body ? max_read : min_read),
                     [self = shared_from_this()](error_code error, std::size_t count) {
                       if (self->is_answered_early())
                         return;
                       if (error || !self->wire_->raw().is_open())
                         return self->close();
                       self->input_.commit(count);
                       const auto kept = self->is_upload_ ? 0 : count;
                       self->request_bytes_ += kept;
                       self->traffic_.all.request_bytes += kept;
                       self->parse();
                     });
  }

  void invite_body() {
    constexpr auto line = "HTTP/1.1 100 Continue\r\n\r\n"sv;
    wire_->write(asio::buffer(line), [self = shared_from_this()](error_code error, std::size_t) {
      if (!self->is_answered_early())
        error ? self->close() : self->read();
    });
  }

  void take_request(bool keep_alive) {
    enter(phase::waiting);
    ++traffic_.unfinished;
    keep_alive_ = keep_alive;
    headers_only_ = false;
  }

  void turn_away(v1::problem refusal) {
    take_request(false);
    forget_request();
    traffic_.all.request_bytes -= std::exchange(request_bytes_, 0);
    refuse(*traffic_.all.target, std::move(refusal), *this);
  }

  void serve(bool keep_alive) {
    take_request(keep_alive);
    headers_only_ = request_.method == "HEAD"sv;
    old_protocol_ = request_.old_protocol;
    auto incoming = request_.view();
    incoming.is_upload = is_upload_;
    if (is_upload_)
      incoming.body = {};
    route(*traffic_.all.target, std::move(incoming), shared_from_this());
    // Behind the other requests that have arrived.
    if (!std::exchange(traffic_.flush_posted, true))
      asio::post(executor_, [&shared = traffic_] {
        shared.flush_posted = false;
        shared.all.target->front.flush();
      });
  }

  /// Only a read can still be refused once it has been served.
  void write(const response& ready) {
    if (is_revoked_)
      return;
    if (ready.body.size() > net::small_bytes && request_.method == "GET"sv &&
        traffic_.all.request_bytes > net::max_held_bytes)
      send(render(net::too_many_large()));
    else
      send(ready);
  }

  void send(const response& ready) {
    enter(phase::writing);
    request_bytes_ += ready.body.size();
    traffic_.all.request_bytes += ready.body.size();
    if (error_code ignored;
        std::exchange(on_hangup_, nullptr) || std::exchange(take_body_, nullptr))
      wire_->raw().cancel(ignored);
    if (is_upload_ && !(parser_ && parser_->is_done()))
      keep_alive_ = false;
    const std::string_view phrase =
        beast::http::obsolete_reason(beast::http::int_to_status(ready.status));
    output_.clear();
    const auto add = [this](const auto&... parts) { (output_.append(parts), ...); };
    add("HTTP/1.1 ", std::to_string(ready.status), " ", phrase, "\r\n", ready.headers);
    if (!ready.content_type.empty())
      add("Content-Type: ", ready.content_type,
          "\r\nContent-Length: ", std::to_string(ready.body.size()), "\r\n");
    if (!keep_alive_ || old_protocol_)
      output_ += keep_alive_ ? "Connection: keep-alive\r\n" : "Connection: close\r\n";
    output_.append("\r\n").append(headers_only_ ? std::string_view{} : ready.body);
    wire_->write(asio::buffer(output_), [self = shared_from_this()](error_code error, std::size_t) {
      self->finish_request(error);
    });
  }

  void finish_request(error_code error) {
    --traffic_.unfinished;
    if (output_.capacity() > max_read)
      std::string{}.swap(output_);
    if (input_.capacity() > max_read)
      input_.shrink_to_fit();
    if (error)
      return close();
    if (keep_alive_)
      return begin_request(phase::idle);
    enter(phase::lingering);
    wire_->raw().shutdown(net::socket::shutdown_send, error);
    discard_input();
  }

  void discard_input() {
    input_.clear();
    wire_->raw().async_read_some(input_.prepare(is_upload_ ? max_read : min_read),
                                 [self = shared_from_this()](error_code error, std::size_t count) {
                                   // Many clients send all of a file before they read the answer.
                                   if (self->is_upload_ && count >= min_read)
                                     self->enter(phase::lingering);
                                   error ? self->close() : self->discard_input();
                                 });
  }

  /// Null once it has become a stream's.
  std::unique_ptr<net::wire> wire_;
  const net::executor executor_;
  traffic& traffic_;
  const bool one_too_many_;
  net::client_budget::anonymous anonymous_;
  /// Of the request that is being served.
  std::optional<credential> held_;
  /// Then that request has been answered already.
  bool is_revoked_ = false;
  beast::flat_buffer input_;
  request_text request_;
  std::optional<request_parser> parser_;
  std::string output_;
  std::function<void()> on_hangup_;
  body_handler take_body_;
  phase phase_ = phase::reading;
  std::int64_t seconds_in_phase_ = 0;
  std::size_t request_bytes_ = 0;
  bool admitted_large_ = false;
  bool is_upload_ = false;
  bool keep_alive_ = false;
  bool old_protocol_ = false;
  bool headers_only_ = false;
};

} // namespace

void serve_connection(std::unique_ptr<net::wire> client, traffic& shared, bool one_too_many) {
  std::make_shared<http_connection>(std::move(client), shared, one_too_many)->start();
}

} // namespace curfew::http
