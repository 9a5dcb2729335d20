#include "app/adapters/docker/api.hpp"

#include "app/adapters/docker/demultiplexer.hpp"
#include "app/formats/http/message_reader.hpp"
#include "app/formats/text/printable.hpp"
#include "messages/version.hpp"

#include <boost/json/parse.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <sstream>

namespace curfew::docker {
namespace {

// Of API 1.x. No one version will do: Podman 4 offers up to 1.41, and Docker 29 from 1.44 on.
constexpr int oldest_version = 40;
constexpr int newest_version = 52;

constexpr std::size_t max_response_bytes = std::size_t{64} << 20U;

/// What becomes of a response that is a success, once its header has come.
enum class sequel : std::uint8_t { whole_body, pieces, streams };

/// One request and its response, and then perhaps a process's streams.
class connection final : public sandboxes::engine_connection {
public:
  using engine_connection::engine_connection;

  task<response> exchange(route& to, const sandboxes::leadership& leads, const request& wanted,
                          std::string path, sequel then) {
    const auto& url = to.settings.url;
    try {
      co_await open(to, wanted.longest_silence.value_or(to.settings.timeout),
                    wanted.method == "GET" ? nullptr : &leads);
      auto host = url.host.empty() ? "localhost" : url.authority();
      co_await send(wanted, std::move(path), std::move(host), then == sequel::streams);
      auto answer = co_await receive(then);
      expect_nothing();
      co_return answer;
    } catch (const boost::system::system_error& error) {
      throw explain(to, error);
    }
  }

  /// Empty at the body's end.
  task<std::string> next_piece() {
    for (reader_.take(input_); reader_.body.empty() && !reader_.is_done();)
      co_await read_more();
    expect_nothing();
    co_return std::exchange(reader_.body, {});
  }

  task<std::string> read() override {
    for (;;) {
      if (auto output = streams_.feed(std::exchange(input_, {})); !output.empty()) {
        // Docker passes its own complaint off as the output. No frame of a guest begins like text.
        if (!std::exchange(has_output_, true) && output.front() >= ' ')
          throw failure{"the guest has not started: " +
                        printable(output.substr(0, demultiplexer::max_errors))};
        co_return output;
      }
      input_ = co_await transport_->read();
      if (input_.empty())
        throw failure{"the engine has ended the stream to the sandbox" +
                      (streams_.errors().empty() ? "" : ": " + streams_.errors())};
    }
  }

private:
  task<> send(const request& wanted, std::string path, std::string host, bool upgrades) {
    const auto message =
        fmt::format("{} {} HTTP/1.1\r\nHost: {}\r\nUser-Agent: curfew/{}\r\nContent-Type: {}\r\n"
                    "{}\r\nConnection: {}\r\n{}\r\n{}",
                    wanted.method, path, host, version, wanted.content_type,
                    wanted.upload ? "Transfer-Encoding: chunked"
                                  : fmt::format("Content-Length: {}", wanted.body.size()),
                    upgrades ? "Upgrade\r\nUpgrade: tcp" : "close", wanted.headers, wanted.body);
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
  task<bool> try_to_write(std::string_view bytes) {
    try {
      co_await transport_->write(bytes);
      co_return true;
    } catch (const boost::system::system_error&) {
      co_return false;
    }
  }

  task<> read_more() {
    expect_progress();
    const auto piece = co_await transport_->read();
    input_ += piece;
    if (!reader_.got_some() && input_.starts_with('\0'))
      throw failure{R"(what answers there is the built-in engine, which takes type = "builtin")"};
    piece.empty() ? reader_.take_end() : reader_.take(input_);
  }

  task<response> receive(sequel then) {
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
    co_return response{has_sequel() ? 200 : reader_.status, std::exchange(reader_.body, {}),
                       std::string{reader_.field("API-Version")}};
  }

  http::response_reader reader_;
  std::string input_;
  demultiplexer streams_;
  bool has_output_ = false;
};

} // namespace

const response& response::require_success(std::string_view action) const {
  constexpr std::size_t quoted = 512;
  if (succeeded())
    return *this;
  boost::json::error_code not_json;
  const auto message = text_at(boost::json::parse(body, not_json), "/message");
  throw failure{fmt::format("the engine cannot {}: {} (HTTP {})", action,
                            (message.empty() ? body : message).substr(0, quoted), status)};
}

void response::require_progress(std::string_view action) const {
  std::istringstream progress{require_success(action).body};
  for (std::string line; std::getline(progress, line);) {
    boost::json::error_code not_json;
    const auto report = boost::json::parse(line, not_json);
    for (const auto* place : {"/errorDetail/message", "/error"})
      if (const auto cause = text_at(report, place); !cause.empty())
        throw failure{fmt::format("the engine cannot {}: {}", action, cause)};
  }
}

boost::json::value response::json() const {
  boost::json::error_code error;
  auto document = boost::json::parse(body, error);
  if (error)
    throw failure{"the engine's answer is not JSON: " + error.message()};
  return document;
}

task<> api::ping() {
  const request wanted{"GET"};
  connection open{io_};
  const auto pong = co_await open.exchange(route_, leads_, wanted, "/_ping", sequel::whole_body);
  int offered = 0;
  if (!RE2::FullMatch(pong.require_success("answer a ping").api_version, R"(1\.(\d+))", &offered) ||
      offered < oldest_version)
    throw failure{fmt::format("{} does not offer the Docker Engine API in version 1.{} or later",
                              settings().url.text(), oldest_version)};
  prefix_ = fmt::format("/v1.{}", std::min(offered, newest_version));
}

task<response> api::call(const request& wanted) {
  auto path = co_await versioned(wanted.path);
  connection open{io_};
  auto answer = co_await open.exchange(route_, leads_, wanted, std::move(path), sequel::whole_body);
  // The engine may have been upgraded, and have dropped that version.
  if (answer.status == 400)
    prefix_.clear();
  co_return answer;
}

task<response> api::call(std::string_view method, std::string path, std::string body) {
  const request wanted{method, std::move(path), body};
  co_return co_await call(wanted);
}

task<sandboxes::piece_source> api::download(const request& wanted, std::string action) {
  auto path = co_await versioned(wanted.path);
  const auto open = std::make_shared<connection>(io_);
  const auto answer =
      co_await open->exchange(route_, leads_, wanted, std::move(path), sequel::pieces);
  answer.require_success(action);
  co_return [open] { return open->next_piece(); };
}

task<std::unique_ptr<sandboxes::guest_stream>> api::attach(std::string path, std::string body) {
  const request wanted{"POST", "", body};
  auto full_path = co_await versioned(std::move(path));
  auto open = std::make_unique<connection>(io_);
  const auto answer =
      co_await open->exchange(route_, leads_, wanted, std::move(full_path), sequel::streams);
  answer.require_success("reach the guest");
  co_return open;
}

task<std::string> api::versioned(std::string path) {
  if (path.starts_with("/v4."))
    co_return path;
  if (prefix_.empty())
    co_await ping();
  co_return prefix_ + path;
}

} // namespace curfew::docker
