// HTTP/1.1 that the gateway forwards, one request after the other.

#include "app/adapters/egress/connection.hpp"
#include "app/formats/http/gunzip.hpp"
#include "messages/base64.hpp"

namespace curfew::egress {

using boost::system::system_error;

task<> connection::intercept(destination server) {
  const auto secured = std::make_shared<tls_stream>(
      inside_, dialer_->issuer()->server_for(server.host), std::exchange(input_, {}));
  client_ = secured;
  co_await secured->shake_hands();
  auto first = co_await read_request();
  co_await forward_requests(std::move(first), server);
}

task<connection::request_ptr> connection::read_request() {
  auto request = std::make_shared<http::request_reader>();
  for (;;) {
    try {
      request->take(input_);
    } catch (const system_error& error) {
      throw refusal{refusal::malformed, http::refusal_for(error.code()).detail};
    }
    if (request->is_header_done())
      co_return request;
    if (const bool goes_on = co_await read_more(); !goes_on)
      co_return nullptr;
  }
}

task<> connection::forward_requests(request_ptr next, std::optional<destination> known) {
  while (next) {
    const auto target = target_of(*next, known);
    co_await reach(target.server);
    if (const bool goes_on = co_await forward(next, target); !goes_on)
      break;
    has_answered_ = false;
    next = co_await read_request();
  }
  co_await client_->finish();
}

/// No request with a secret is sent before the server has shown its certificate.
task<> connection::reach(destination server) {
  if (!server_ || outside_.value().server != server || outside_.value().stream->has_input())
    co_await dial(server, !is_intercepted_);
  if (!is_intercepted_ || server_ != outside_.value().stream)
    co_return;
  const auto& roots = dialer_->given().settings.ca;
  const auto secured =
      std::make_shared<tls_stream>(server_, client_for(server.host, roots ? roots->text : ""));
  try {
    co_await secured->shake_hands();
  } catch (const std::exception& error) {
    throw refusal{refusal::unreachable,
                  fmt::format("no TLS to {}: {}", server.text(), error.what())};
  }
  server_ = secured;
}

task<bool> connection::forward(request_ptr request, request_target target) {
  substitution secrets{secrets_};
  auto& hiding = secrets.answer;
  const auto& proxy_headers = outside_.value().proxy_headers;
  // A proxy may quote the request.
  if (const auto& proxy = dialer_->given().settings.proxy;
      proxy_headers && proxy && proxy->credentials)
    hiding.add(to_base64(*proxy->credentials), "hidden");
  answer_.clear();
  const auto added = headers_for(target.server, dialer_->given());
  co_await server_->write(head_for_server(*request, target, secrets, proxy_headers, added));
  if (is_uploading_ = !request->is_done(); is_uploading_)
    in_background(as_reader(pass_request_body(request)));
  for (;;) {
    http::response_reader response;
    response.skip(request->method == "HEAD");
    co_await read_response(response);
    if (response.status == 101 && !asks_for_websocket(*request))
      throw refusal{refusal::unreachable, "the server has switched protocols unasked"};
    const auto plan = plan_for(*request, response, !hiding.is_empty());
    has_answered_ = true;
    co_await client_->write(head_for_client(response, plan, hiding));
    if (response.status == 101) {
      in_background(as_reader(pass_outward()));
      std::optional<frame_redactor> frames;
      if (!hiding.is_empty())
        frames.emplace(hiding);
      co_await pass_inward(std::move(frames));
      co_return false;
    }
    if (response.status < 200)
      continue;
    co_await pass_response_body(response, plan, hiding);
    // If the program got more, such as the end of TLS, its close would drop what it has yet to
    // send.
    while (has_reader_ && !is_aborted_ && (plan.is_chunked || !response.need_eof()))
      co_await reader_gone_.wait();
    if (!is_uploading_ && (!response.keep_alive() || !answer_.empty()))
      server_.reset();
    co_return plan.keeps_alive && !is_uploading_;
  }
}

/// Beside the answer, which may begin before all of it has come.
task<> connection::pass_request_body(request_ptr request) {
  for (;;) {
    request->take(input_);
    try {
      co_await server_->write(
          http::framed(std::exchange(request->body, {}), request->chunked(), request->is_done()));
    } catch (const std::exception&) {
      // It may have answered without reading all.
      co_return;
    }
    if (request->is_done())
      break;
    if (const bool goes_on = co_await read_more(); !goes_on)
      throw std::runtime_error{"the request has broken off"};
  }
  is_uploading_ = false;
}

task<> connection::read_response(http::response_reader& response) {
  try {
    for (response.take(answer_); !response.is_header_done();) {
      const auto piece = co_await server_->read();
      piece.empty() ? response.take_end() : response.take(answer_ += piece);
    }
  } catch (const system_error& error) {
    throw refusal{refusal::unreachable,
                  fmt::format("no answer from {}: {}", outside_.value().server.text(),
                              error.code().message())};
  }
}

task<> connection::pass_response_body(http::response_reader& response, body_plan plan,
                                      redactor& hiding) {
  std::optional<http::gunzip> decoder;
  if (plan.is_decompressed)
    decoder.emplace();
  const auto next_part = [&] {
    return decoder ? decoder->take(response.body) : std::exchange(response.body, {});
  };
  for (response.take(answer_);;) {
    for (auto part = next_part(); !part.empty(); part = next_part())
      co_await client_->write(
          http::framed(hiding.take(std::move(part), false), plan.is_chunked, false));
    if (response.is_done())
      break;
    const auto piece = co_await server_->read();
    piece.empty() ? response.take_end() : response.take(answer_ += piece);
  }
  if (decoder && !decoder->is_whole())
    throw std::runtime_error{"the answer has broken off"};
  co_await client_->write(http::framed(hiding.take("", true), plan.is_chunked, true));
}

} // namespace curfew::egress
