#include "app/adapters/docker/api.hpp"

#include "app/adapters/docker/demultiplexer.hpp"
#include "app/formats/text/printable.hpp"

#include <boost/json/parse.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <sstream>

namespace curfew::docker {
namespace {

// Of API 1.x. No one version will do: Podman 4 offers up to 1.41, and Docker 29 from 1.44 on.
constexpr int oldest_version = 40;
constexpr int newest_version = 52;

using sandboxes::http_exchange;
using sandboxes::sequel;

class process_streams final : public http_exchange {
public:
  using http_exchange::http_exchange;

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
  demultiplexer streams_;
  bool has_output_ = false;
};

} // namespace

void require_progress(const response& answer, std::string_view action) {
  std::istringstream progress{answer.require_success(action).body};
  for (std::string line; std::getline(progress, line);) {
    boost::json::error_code not_json;
    const auto report = boost::json::parse(line, not_json);
    for (const auto* place : {"/errorDetail/message", "/error"})
      if (const auto cause = text_at(report, place); !cause.empty())
        throw failure{fmt::format("the engine cannot {}: {}", action, cause)};
  }
}

task<> api::ping() {
  const request wanted{"GET"};
  http_exchange open{io_};
  const auto pong = co_await open.exchange(route_, leads_, wanted, "/_ping", sequel::whole_body);
  int offered = 0;
  if (!RE2::FullMatch(std::string{pong.require_success("answer a ping").head.field("API-Version")},
                      R"(1\.(\d+))", &offered) ||
      offered < oldest_version)
    throw failure{fmt::format("{} does not offer the Docker Engine API in version 1.{} or later",
                              settings().url.text(), oldest_version)};
  prefix_ = fmt::format("/v1.{}", std::min(offered, newest_version));
}

task<response> api::call(const request& wanted) {
  auto path = co_await versioned(wanted.path);
  http_exchange open{io_};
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
  const auto open = std::make_shared<http_exchange>(io_);
  const auto answer =
      co_await open->exchange(route_, leads_, wanted, std::move(path), sequel::pieces);
  answer.require_success(action);
  co_return [open] { return open->next_piece(); };
}

task<std::unique_ptr<sandboxes::guest_stream>> api::attach(std::string path, std::string body) {
  const request wanted{.method = "POST", .body = body, .headers = "Upgrade: tcp\r\n"};
  auto full_path = co_await versioned(std::move(path));
  auto open = std::make_unique<process_streams>(io_);
  const auto answer =
      co_await open->exchange(route_, leads_, wanted, std::move(full_path), sequel::upgrade);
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
