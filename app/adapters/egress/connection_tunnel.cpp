// Bytes that pass as they are, once the TLS name among the first of them has been checked.

#include "app/adapters/egress/connection.hpp"

namespace curfew::egress {

task<> connection::tunnel(destination server) {
  if (!outside_ && dialer_->given().settings.proxy && server.port == 80) {
    dialer_->check(server);
    auto first = co_await read_request();
    co_return co_await forward_requests(std::move(first), server);
  }
  if (!outside_)
    co_await dial(server, false);
  // In some protocols the server speaks first.
  in_background(pass_answers());
  const auto hello = co_await read_hello(server.port);
  if (hello)
    check_name(*hello, server);
  const bool has_headers = !headers_for(server, dialer_->given()).empty();
  if (hello && hello->takes_http1 && !has_answered_) {
    secrets_ = secrets_for(server, dialer_->given());
    is_read_ = is_intercepted_ = has_headers || !secrets_.empty();
  } else if (!hello && !has_answered_) {
    is_read_ = has_headers && has_request_line();
  }
  if (is_intercepted_)
    co_return co_await intercept(server);
  if (!is_read_)
    co_return co_await pass_outward();
  auto first = co_await read_request();
  co_await forward_requests(std::move(first), server);
}

task<std::optional<client_hello>> connection::read_hello(std::uint16_t port) {
  bool goes_on = true;
  while (goes_on && (input_.empty() || (input_.size() == 1 && may_be_tls(input_, port))))
    goes_on = co_await read_more();
  if (!may_be_tls(input_, port))
    co_return std::nullopt;
  hello_reader reader;
  for (std::size_t seen = 0; goes_on;) {
    if (auto hello = reader.take(std::string_view{input_}.substr(seen)))
      co_return hello;
    seen = input_.size();
    goes_on = co_await read_more();
  }
  throw std::runtime_error{"the hello has broken off"};
}

/// Many sites share an address, and the name chooses among them.
void connection::check_name(const client_hello& hello, const destination& server) {
  if (!hello.server_name)
    return;
  const auto name = host::parse(*hello.server_name);
  if (name == server.host)
    return;
  if (!name || !server.host.address)
    throw refusal{refusal::forbidden, "the TLS name is not " + server.host.text};
  dialer_->check(named_.emplace(destination{*name, server.port}));
}

task<> connection::pass_answers() {
  const auto stream = outside_.value().stream;
  try {
    co_await stream->await_input();
  } catch (const std::exception&) {
    // Whoever has closed it tells the program why.
    co_return;
  }
  if (is_read_ || !stream->is_open())
    co_return;
  has_answered_ = true;
  co_await pass_inward(std::nullopt);
}

task<> connection::pass_inward(std::optional<frame_redactor> frames) {
  for (auto piece = std::exchange(answer_, {});;) {
    if (frames)
      piece = frames->take(piece);
    if (!piece.empty())
      co_await client_->write(std::move(piece));
    piece = co_await server_->read();
    if (piece.empty())
      co_return co_await client_->finish();
  }
}

task<> connection::pass_outward() {
  for (bool goes_on = true; goes_on;) {
    try {
      co_await server_->write(std::exchange(input_, {}));
    } catch (const std::exception&) {
      // It may have answered without reading all.
      co_return;
    }
    goes_on = co_await read_more();
  }
  co_await server_->finish();
}

} // namespace curfew::egress
