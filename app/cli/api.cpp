#include "app/cli/api.hpp"

#include "app/text/input_error.hpp"
#include "app/text/printable.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <boost/url/parse.hpp>
#include <fmt/format.h>

#include <random>
#include <thread>

namespace curfew::cli {

bool api_response::passing() const {
  return status == 0 || status >= 500 || text("code") == "backpressure";
}

std::optional<std::string> api_response::text(std::string_view field) const {
  const auto* found = body.if_contains(field);
  if (found == nullptr || !found->is_string())
    return std::nullopt;
  return std::string{found->get_string()};
}

std::string api_response::failure() const {
  return printable(text("detail").value_or(fmt::format("HTTP {}", status)));
}

api::api(std::string url) : url_{std::move(url)} {
  if (url_.find("://") == std::string::npos)
    url_.insert(0, "http://");
  url_.erase(url_.find_last_not_of('/') + 1);
  const auto parsed = boost::urls::parse_uri(url_);
  if (!parsed || !parsed->scheme().starts_with("http") || parsed->encoded_host().empty())
    throw input_error{fmt::format("\"{}\" is not a URL such as http://127.0.0.1:7411", url_)};
}

api_response api::call(std::string method, std::string_view path, duration timeout,
                       const boost::json::object& body) {
  return send(std::move(method), path, timeout, body.empty() ? "" : boost::json::serialize(body));
}

api_response api::send(std::string method, std::string_view path, duration timeout,
                       std::string body) {
  const auto result = sender_.send({.method = std::move(method),
                                    .url = url_ + std::string{path},
                                    .body = std::move(body),
                                    .timeout = timeout,
                                    .max_response_bytes = std::size_t{64} << 20U});
  if (result.status == 0)
    return {0, {{"detail", fmt::format("cannot reach the daemon at {}: {}", url_, result.body)}}};
  boost::json::error_code ignored;
  auto document = boost::json::parse(result.body, ignored);
  if (document.is_object())
    return {result.status, std::move(document.get_object())};
  return {result.succeeded() ? 0 : result.status,
          {{"detail", fmt::format("{} does not answer as a Curfew daemon does (HTTP {})", url_,
                                  result.status)}}};
}

api_response api::insist(const std::string& method, std::string_view path, duration patience,
                         const boost::json::object& body) {
  using namespace std::chrono_literals;
  for (const auto deadline = std::chrono::steady_clock::now() + patience;;
       std::this_thread::sleep_for(100ms))
    if (auto answer = call(method, path, 10s, body);
        !answer.passing() || std::chrono::steady_clock::now() >= deadline)
      return answer;
}

void say(std::string_view message) {
  static_cast<void>(std::fputs(fmt::format("curfew: {}\n", message).c_str(), stderr));
}

std::string make_nonce() {
  std::random_device entropy;
  return fmt::format("{:08x}{:08x}{:08x}{:08x}", entropy(), entropy(), entropy(), entropy());
}

} // namespace curfew::cli
