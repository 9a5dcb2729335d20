// A connection's life, and how it reads requests.

#include "app/servers/http/connection.hpp"

#include "app/servers/http/access.hpp"
#include "app/servers/http/target.hpp"

#include <poll.h>

namespace curfew::http {
namespace {

using boost::system::error_code;

constexpr std::size_t min_read = 2048;
/// How long to keep reading after the last response. Closing on unread bytes resets the connection,
/// and the client would lose the response that tells it what was wrong.
constexpr auto linger = std::chrono::seconds{2};

} // namespace

void client_connection::start() {
  traffic_.connections.insert(shared_from_this());
  anonymous_ =
      traffic_.all.clients.enter(traffic_.all.name, [weak = weak_from_this(), on = executor_] {
        asio::post(on, [weak] {
          if (const auto self = weak.lock(); self && self->anonymous_)
            self->close();
        });
      });
  wire_.shake_hands([self = shared_from_this()](error_code error, std::size_t) {
    self->request_.emplace();
    if (error)
      self->close();
    else if (self->one_too_many_)
      self->turn_away(too_many_connections());
    else
      self->read();
  });
}

/// Every way out comes here, since the destructor may run on any thread.
void client_connection::close() {
  const auto self = shared_from_this();
  if (std::exchange(phase_, phase::closed) == phase::closed)
    return;
  error_code ignored;
  wire_.raw().close(ignored);
  anonymous_.reset();
  stream_.reset();
  heartbeat_.reset();
  take_body_ = nullptr;
  drained_ = nullptr;
  auto& all = traffic_.all;
  tenancy_.reset();
  release_body();
  // Whoever is yet to answer keeps the connection.
  if (request_)
    post([self] { std::string{}.swap(self->request_.value().body); });
  traffic_.connections.erase(self);
  --traffic_.open_sockets;
  --all.open_sockets;
  all.turned_away -= one_too_many_ ? 1 : 0;
  all.clients.give_back(all.descriptors);
  if (on_hangup_)
    std::exchange(on_hangup_, nullptr)();
}

void client_connection::enter(phase next) {
  phase_ = next;
  seconds_waited_ = 0;
}

void client_connection::check_timeouts() {
  constexpr std::size_t slowest_bytes_per_second = std::size_t{16} << 10U;
  const auto& limits = traffic_.all.settings;
  const auto allowed = [&](std::size_t bytes) {
    return limits.transfer_timeout + std::chrono::seconds{bytes / slowest_bytes_per_second};
  };
  time_limit longest;
  if (phase_ == phase::idle || (take_body_ && pace_ == body_pace::may_idle))
    longest = limits.idle_timeout;
  else if (phase_ == phase::reading || (take_body_ && pace_ != body_pace::unlimited))
    longest = allowed(take_body_ && pace_ == body_pace::steady ? 0 : held_bytes_);
  else if (phase_ == phase::lingering)
    longest = linger;
  // A reload may have added tenants.
  if (tenancy_ && !tenancy_->has_rivals)
    tenancy_->has_rivals = traffic_.all.target->rules.load()->tenants.size() > 1;
  const std::chrono::seconds waited{seconds_waited_++};
  const std::chrono::seconds written{writing_.empty() ? 0 : seconds_writing_++};
  if ((longest && waited >= *longest) ||
      (!writing_.empty() && written >= (stream_ ? limits.idle_timeout : allowed(writing_.size()))))
    close();
  // Not at the first look, so that a client that has only closed its sending side gets its answer.
  else if (phase_ == phase::serving && waited.count() > 0 && !is_watching_ && !is_reading_)
    close_if_hung_up();
}

/// Any other request is about to be answered, and may have had its effect.
void client_connection::end_if_revoked() {
  if (phase_ != phase::serving || !(on_hangup_ || stream_) || !held_ ||
      !is_revoked(*held_, *traffic_.all.target))
    return;
  if (stream_)
    return cut_off();
  turn_away(errors::unauthorized("the token has been revoked"));
}

void client_connection::watch(std::function<void()> on_hangup, hangup_check when) {
  if (phase_ != phase::serving)
    return post(std::move(on_hangup));
  on_hangup_ = std::move(on_hangup);
  // It may have been revoked while the request was served.
  post([self = shared_from_this()] { self->end_if_revoked(); });
  if (when == hangup_check::at_once)
    await_hangup();
}

/// The wait may end for bytes that have been read since. New ones leave it to `check_timeouts`.
void client_connection::await_hangup() {
  if (std::exchange(is_watching_, true))
    return;
  wire_.raw().async_wait(net::socket::wait_read, [self = shared_from_this()](error_code error) {
    self->is_watching_ = false;
    if (error || !self->on_hangup_)
      return;
    if (pollfd state{self->wire_.raw().native_handle(), POLLIN, 0}; ::poll(&state, 1, 0) == 0)
      self->await_hangup();
    else
      self->close_if_hung_up();
  });
}

void client_connection::close_if_hung_up() {
  if (pollfd state{wire_.raw().native_handle(), POLLRDHUP, 0}; ::poll(&state, 1, 0) > 0)
    close();
}

std::string client_connection::client_address() const {
  error_code gone;
  return wire_.raw().remote_endpoint(gone).address().to_string();
}

request client_connection::incoming() const {
  const auto& message = request_.value();
  const auto host = split_target(message.target).host;
  return {message,
          message.method,
          target_,
          host.empty() ? message.field("Host") : host,
          is_upload_ ? std::string_view{} : message.body,
          is_upload_};
}

void client_connection::begin_request(phase first) {
  enter(first);
  release_body();
  request_.emplace();
  target_.clear();
  is_upload_ = is_screened_ = false;
  held_.reset();
  parse();
}

void client_connection::read() {
  if (std::exchange(is_reading_, true))
    return;
  wire_.read_some(input_.prepare(request_.value().is_header_done() ? max_read : min_read),
                  [self = shared_from_this()](error_code error, std::size_t count) {
                    self->is_reading_ = false;
                    if (self->phase_ == phase::answered && error)
                      return;
                    if (error || self->phase_ == phase::closed)
                      return self->close();
                    if (self->phase_ < phase::answered) {
                      self->input_.commit(count);
                      self->held_bytes_ += self->is_upload_ ? 0 : count;
                      return self->parse();
                    }
                    // Many clients send all of a file before they read the answer.
                    if (self->is_upload_ && count >= min_read)
                      self->seconds_waited_ = 0;
                    self->read();
                  });
}

void client_connection::parse() {
  auto& message = request_.value();
  if (phase_ == phase::idle && input_.size() > 0)
    enter(phase::reading);
  error_code error;
  while (!error && !message.is_done() && input_.size() > 0)
    input_.consume(message.put(input_.data(), error));
  if (message.is_header_done() && target_.empty()) {
    append_origin_form(target_, split_target(message.target).path_and_query);
    most_gathered_ = traffic_.all.handler->most_gathered(incoming());
    awaits_invitation_ = boost::beast::iequals(message.field("Expect"), "100-continue");
  }
  if (const auto fault = fault_in(error, input_.size()))
    return stream_ ? cut_off() : turn_away(refusal_for(fault));
  if (is_upload_)
    return pass_body_on();
  if (message.is_header_done()) {
    const auto size =
        std::max<std::uint64_t>(message.content_length().value_or(0), message.body.size());
    is_upload_ =
        most_gathered_ == 0 || (!message.is_done() && size > most_gathered_.value_or(size));
    if (!is_upload_ && size > max_body_bytes)
      return turn_away(
          errors::too_large(fmt::format("a body may hold at most {} bytes", max_body_bytes)));
    if (message.is_done() || is_upload_)
      return serve_in_turn();
    if (const auto refusal = objection_to_body())
      return turn_away(*refusal);
    message.body.reserve(message.content_length().value_or(0));
    invite_body();
  }
  read();
}

void client_connection::invite_body() {
  if (!std::exchange(awaits_invitation_, false) || stream_)
    return;
  queued_ += "HTTP/1.1 100 Continue\r\n\r\n";
  flush();
}

void client_connection::serve() {
  traffic_.all.handler->serve(incoming(), shared_from_this());
  // Behind the other requests that have arrived.
  if (!std::exchange(traffic_.flush_posted, true))
    asio::post(executor_, [&shared = traffic_] {
      shared.flush_posted = false;
      shared.all.target->front.flush();
    });
}

void client_connection::read_body(body_handler take, body_pace pace) {
  if (phase_ != phase::serving || !is_upload_)
    return;
  take_body_ = std::move(take);
  // A body that is gathered has one time limit for all of its pieces.
  if (std::exchange(pace_, pace) != body_pace::gathered)
    seconds_waited_ = 0;
  parse();
}

void client_connection::pass_body_on() {
  auto& message = request_.value();
  if (is_upgraded_) {
    message.body.append(static_cast<const char*>(input_.data().data()), input_.size());
    input_.consume(input_.size());
  }
  const bool is_last = message.is_done() && !is_upgraded_;
  if (take_body_ && (is_last || !message.body.empty()))
    return std::exchange(take_body_, nullptr)(std::exchange(message.body, {}), is_last);
  if (take_body_) {
    invite_body();
    read();
  }
}

} // namespace curfew::http
