#include "app/adapters/engine/engine_api.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

namespace curfew::engine {
namespace {

// Of API 1.x. No one version will do: Podman 4 offers up to 1.41, and Docker 29 from 1.44 on.
constexpr int oldest_version = 40;
constexpr int newest_version = 52;

constexpr std::size_t max_response_bytes = std::size_t{64} << 20U;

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

boost::json::value response::json() const {
  boost::json::error_code error;
  auto document = boost::json::parse(body, error);
  if (error)
    throw failure{"the engine's answer is not JSON: " + error.message()};
  return document;
}

response engine_api::call(std::string method, std::string_view path,
                          const boost::json::value& body) {
  return send({.method = std::move(method),
               .url = std::string{path},
               .body = body.is_null() ? "" : boost::json::serialize(body)});
}

response engine_api::send(http::outgoing_request request) {
  if (prefix_.empty())
    prefix_ = agree_on_version();
  request.url.insert(0, prefix_);
  return send_as_is(std::move(request));
}

std::string engine_api::identity() {
  const auto info = call("GET", "/info").require_success("describe itself").json();
  // Podman makes up another ID for each answer.
  if (auto id = text_at(info, "/ID"); !id.empty() && value_at(info, "/BuildahVersion").is_null())
    return id;
  return text_at(info, "/Name") + ':' + text_at(info, "/DockerRootDir");
}

response engine_api::send_as_is(http::outgoing_request request) {
  request.url.insert(0, "http://localhost");
  request.unix_socket = settings_.socket.path;
  request.max_response_bytes = max_response_bytes;
  if (request.timeout == duration::zero())
    request.timeout = settings_.timeout;
  response result{sender_.send(request, stop_)};
  if (result.status == 0)
    throw failure{fmt::format("no answer from the container engine at {}: {}",
                              settings_.socket.path.string(), result.body)};
  return result;
}

std::string engine_api::agree_on_version() {
  auto pong = send_as_is({.method = "GET", .url = "/_ping"});
  pong.require_success("answer a ping");
  int offered = 0;
  if (!RE2::FullMatch(pong.headers["api-version"], R"(1\.(\d+))", &offered) ||
      offered < oldest_version)
    throw failure{fmt::format("{} does not offer the Docker Engine API in version 1.{} or later",
                              settings_.socket.path.string(), oldest_version)};
  return fmt::format("/v1.{}", std::min(offered, newest_version));
}

} // namespace curfew::engine
