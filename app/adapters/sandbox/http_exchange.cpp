#include "app/adapters/sandbox/http_exchange.hpp"

#include "messages/version.hpp"

#include <boost/json/parse.hpp>

namespace curfew::sandboxes {
namespace {

constexpr std::size_t max_response_bytes = std::size_t{64} << 20U;

} // namespace

std::string response::message() const {
  constexpr std::size_t quoted = 512;
  boost::json::error_code not_json;
  const auto words = text_at(boost::json::parse(body, not_json), "/message");
  return (words.empty() ? body : words).substr(0, quoted);
}

const response& response::require_success(std::string_view action) const {
  if (!succeeded())
    throw failure{fmt::format("the engine cannot {}: {} (HTTP {})", action, message(), status)};
  return *this;
}

boost::json::value response::json() const {
  boost::json::error_code error;
  auto document = boost::json::parse(body, error);
  if (error)
    throw failure{"the engine's answer is not JSON: " + error.message()};
  return document;
}

task<response> http_exchange::exchange(route& to, const leadership& leads, const request& wanted,
                                       std::string path, sequel then) {
  const auto& url = to.settings.url;
  try {
    co_await open(to, wanted.longest_silence.value_or(to.settings.timeout),
                  wanted.method == "GET" ? nullptr : &leads);
    auto host = url.host.empty() ? "localhost" : url.authority();
    co_await send(wanted, std::move(path), std::move(host), then == sequel::upgrade);
    auto answer = co_await receive(then);
    expect_nothing();
    co_return answer;
  } catch (const boost::system::system_error& error) {
    throw explain(to, error);
  }
}

task<std::string> http_exchange::next_piece() {
  for (reader_.take(input_); reader_.body.empty() && !reader_.is_done();)
    co_await read_more();
  expect_nothing();
  co_return std::exchange(reader_.body, {});
}

task<> http_exchange::send(const request& wanted, std::string path, std::string host,
                           bool upgrades) {
  const auto message =
      fmt::format("{} {} HTTP/1.1\r\nHost: {}\r\nUser-Agent: curfew/{}\r\nContent-Type: {}\r\n"
                  "{}\r\nConnection: {}\r\n{}\r\n{}",
                  wanted.method, path, host, version, wanted.content_type,
                  wanted.upload ? "Transfer-Encoding: chunked"
                                : fmt::format("Content-Length: {}", wanted.body.size()),
                  upgrades ? "Upgrade" : "close", wanted.headers, wanted.body);
  bool goes_on = co_await try_to_write(message);
  while (goes_on && wanted.upload) {
    expect_nothing();
    const auto piece = co_await wanted.upload();
    expect_progress();
    const auto chunk = http::framed(piece, true, piece.empty());
    goes_on = co_await try_to_write(chunk);
    goes_on = goes_on && !piece.empty();
  }
}

/// An engine that refuses a request may close before it has read it all.
task<bool> http_exchange::try_to_write(std::string_view bytes) {
  try {
    co_await transport_->write(bytes);
    co_return true;
  } catch (const boost::system::system_error&) {
    co_return false;
  }
}

task<> http_exchange::read_more() {
  expect_progress();
  const auto piece = co_await transport_->read();
  input_ += piece;
  if (!reader_.got_some() && input_.starts_with('\0'))
    throw failure{R"(what answers there is the built-in engine, which takes type = "builtin")"};
  piece.empty() ? reader_.take_end() : reader_.take(input_);
}

task<response> http_exchange::receive(sequel then) {
  const auto has_sequel = [&] {
    return then != sequel::whole_body && reader_.is_header_done() && reader_.status < 300;
  };
  while (!reader_.is_done() && !has_sequel()) {
    co_await read_more();
    if (!has_sequel())
      reader_.take(input_);
    if (reader_.body.size() > max_response_bytes)
      throw failure{"the engine's answer is too long"};
  }
  co_return response{has_sequel() ? 200 : reader_.status, std::exchange(reader_.body, {}), reader_};
}

} // namespace curfew::sandboxes
