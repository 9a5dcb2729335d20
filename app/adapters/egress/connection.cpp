#include "app/adapters/egress/connection.hpp"

#include "app/formats/text/printable.hpp"

#include <re2/re2.h>

namespace curfew::egress {
namespace {

using namespace std::chrono_literals;

destination destination_in(const std::string& text) {
  constexpr std::size_t most_shown = 300;
  if (auto found = destination::parse(text))
    return std::move(*found);
  throw refusal{refusal::malformed,
                fmt::format("{:?} is not a host and a port", text.substr(0, most_shown))};
}

} // namespace

connection::connection(const asio::any_io_executor& thread, std::shared_ptr<dialer> through,
                       std::shared_ptr<inner_stream> inside, recorder record)
    : thread_{thread}, dialer_{std::move(through)}, record_{std::move(record)},
      inside_{std::move(inside)}, client_{inside_} {}

task<> connection::serve(std::optional<std::string> redirected, std::optional<refusal> obstacle) {
  try {
    try {
      if (!obstacle)
        co_await route(redirected);
    } catch (const refusal& cause) {
      obstacle = cause;
    }
    if (obstacle)
      co_await refuse(*obstacle, !redirected || client_ != inside_);
    while (has_reader_ && !is_aborted_)
      co_await reader_gone_.wait();
    co_await inside_->await_close();
    if (outside_)
      outside_->stream->close();
  } catch (const std::exception&) {
    // Either side has broken off.
  }
  abort();
}

task<> connection::route(std::optional<std::string> redirected) {
  if (redirected)
    co_return co_await tunnel(wanted_.emplace(destination_in(*redirected)));
  const auto first = co_await read_request();
  if (!first || first->method != "CONNECT")
    co_return co_await forward_requests(first, std::nullopt);
  const auto server = wanted_.emplace(destination_in(first->target));
  // Through the operator's proxy, that takes no tunnel.
  if (dialer_->given().settings.proxy && server.port == 80)
    dialer_->check(server);
  else
    co_await dial(server, false);
  co_await client_->write("HTTP/1.1 200 Connection established\r\n\r\n");
  co_await tunnel(server);
}

/// In the protocol that the program turns out to speak. One that waits for its server gets a line.
task<> connection::refuse(refusal cause, bool speaks_http) {
  log("connect", &cause);
  if (has_answered_)
    throw cause;
  if (outside_)
    outside_->stream->abort();
  if (!speaks_http && input_.empty())
    if (const bool has_spoken = co_await inside_->await_input(steady::now() + 200ms); has_spoken)
      co_await read_more();
  if (client_ == inside_ && may_be_tls(input_, 0))
    co_await client_->write(std::string{access_denied_alert});
  else if (speaks_http || has_request_line())
    co_await client_->write(cause.as_http());
  else
    co_await client_->write(printable(cause.what()) + "\r\n");
  co_await client_->finish();
}

task<> connection::dial(destination server, bool is_plain_http) {
  if (is_aborted_)
    throw std::runtime_error{"the connection has ended"};
  if (outside_)
    outside_->stream->abort();
  wanted_ = server;
  outside_ = outbound{std::move(server), std::make_shared<tcp_stream>(thread_, dialer_->traffic)};
  server_ = outside_->stream;
  co_await dialer_->connect(outside_.value(), is_plain_http);
  log("connect");
}

task<bool> connection::read_more() {
  const auto piece = co_await client_->read();
  input_ += piece;
  co_return !piece.empty();
}

bool connection::has_request_line() const {
  static const RE2 request_line{"^[A-Z]+ [^ ]+ HTTP/", RE2::Latin1};
  return RE2::PartialMatch(input_, request_line);
}

void connection::in_background(task<> work) {
  asio::co_spawn(thread_, std::move(work),
                 [self = shared_from_this()](const std::exception_ptr& failure) {
                   if (failure)
                     self->abort();
                 });
}

task<> connection::as_reader(task<> work) {
  has_reader_ = true;
  co_await std::move(work);
  has_reader_ = false;
  reader_gone_.notify();
}

void connection::check_again() {
  try {
    if (named_)
      dialer_->check(*named_);
    if (!outside_)
      return;
    dialer_->check(*outside_);
    if (is_intercepted_ && secrets_ != secrets_for(outside_->server, dialer_->given()))
      throw refusal{refusal::forbidden, "its secrets have changed"};
  } catch (const refusal& cause) {
    log("cut", &cause);
    abort();
  } catch (const std::exception&) {
    abort();
  }
}

void connection::abort() {
  is_aborted_ = true;
  reader_gone_.notify();
  inside_->abort();
  if (outside_)
    outside_->stream->abort();
}

void connection::log(std::string_view action, const refusal* cause) const {
  constexpr std::size_t longest_reason = 400;
  auto entry = principal{"sandbox"}.did("egress", action);
  if (wanted_) {
    entry.host = wanted_->host.text;
    entry.port = wanted_->port;
  }
  // The rules have let one through that its server does not take.
  entry.allowed = cause == nullptr || cause->status == refusal::unreachable;
  entry.reason =
      cause != nullptr ? printable(cause->reason().substr(0, longest_reason)) : "a rule allows it";
  record_(std::move(entry));
}

} // namespace curfew::egress
