#include "app/cli/client/api.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"
#include "app/formats/text/trim.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <boost/url/parse.hpp>
#include <fmt/format.h>

#include <random>
#include <sstream>
#include <thread>

namespace curfew::cli {
namespace {

std::string from_environment(const char* name) {
  const auto* value = std::getenv(name);
  return printable(value != nullptr ? value : "");
}

} // namespace

bool api_response::passing() const {
  // Without a code, it is a proxy that has answered.
  const auto code = text("code");
  return status == 0 || status == 307 || status >= 500 || code == "backpressure" ||
         (!code && (status == 408 || status == 429));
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

command_error api_response::refusal(std::string_view sequel) const {
  const auto advise = [&](exit_code code, std::string_view advice) {
    return cli::command_error{fmt::format("{}{}{}", failure(), sequel, advice), code};
  };
  if (status == 0 && failure().find("certificate") != std::string::npos)
    return advise(failed, "; CURFEW_CA names the file of a private authority");
  if (status == 0)
    return advise(unavailable,
                  "; start it with `curfew up`, `curfew serve` or `systemctl start curfew`, or "
                  "name it with --url or CURFEW_URL");
  if (status == 307 || status == 503)
    return advise(unavailable, "; try again in a few seconds");
  if (text("code") == "session_not_found")
    return advise(not_found, "; `curfew sessions list --state all` shows those that there are");
  return advise(status == 400 ? bad_input : failed, "");
}

boost::json::object api_response::require() && {
  if (!succeeded())
    throw refusal();
  return std::move(body);
}

api::api(std::string_view urls) {
  std::istringstream list{std::string{urls}};
  for (std::string part; std::getline(list, part, ',') || urls_.empty();) {
    auto& url = urls_.emplace_back(trim(part));
    if (url.find("://") == std::string::npos)
      url.insert(0, "http://");
    url.erase(url.find_last_not_of('/') + 1);
    const auto parsed = boost::urls::parse_uri(url);
    if (!parsed || !parsed->scheme().starts_with("http") || parsed->encoded_host().empty())
      throw input_error{fmt::format("\"{}\" is not a URL such as http://127.0.0.1:7411", url)};
  }
  in_cluster_ = urls_.size() > 1;
}

api_response api::call(std::string method, std::string_view path, duration timeout,
                       const boost::json::object& body) {
  return send(std::move(method), path, timeout, body.empty() ? "" : boost::json::serialize(body));
}

boost::json::object api::require(const std::string& method, std::string_view path,
                                 const boost::json::object& body) {
  return call(method, path, std::chrono::seconds{30}, body).require();
}

api_response api::send(std::string method, std::string_view path, duration timeout,
                       std::string body) {
  return find_leader_for({.method = std::move(method), .body = std::move(body), .timeout = timeout},
                         path);
}

boost::json::object api::await(const std::string& method, std::string_view path,
                               const boost::json::object& body) {
  return call(method, path, longest_duration, body).require();
}

void api::download(std::string_view path, std::function<void(std::string_view)> take) {
  http::outgoing_request request{.method = "GET",
                                 .timeout = longest_duration,
                                 .longest_silence = std::chrono::seconds{60},
                                 .on_body = std::move(take)};
  find_leader_for(std::move(request), path).require();
}

boost::json::object api::upload(std::string_view path,
                                std::function<std::size_t(std::span<char>)> give) {
  http::outgoing_request request{
      .method = "PUT", .timeout = longest_duration, .body_source = std::move(give)};
  return find_leader_for(std::move(request), path).require();
}

api_response api::find_leader_for(http::outgoing_request request, std::string_view path,
                                  const std::stop_token& stop) {
  using namespace std::chrono_literals;
  using steady = std::chrono::steady_clock;
  const auto start = steady::now();
  const auto timeout = request.timeout;
  request.max_response_bytes = std::size_t{64} << 20U;
  request.tls.ca = from_environment("CURFEW_CA");
  if (const auto token = from_environment("CURFEW_TOKEN"); !token.empty())
    request.headers.push_back("Authorization: Bearer " + token);
  for (std::size_t tries = 1;; ++tries) {
    request.url = url() + std::string{path};
    request.timeout = timeout - std::chrono::floor<duration>(steady::now() - start);
    // A machine that is gone does not refuse, and must leave time for the others.
    request.connect_timeout = in_cluster_ ? std::optional{1s} : std::nullopt;
    auto answer = send_once(request, stop);
    in_cluster_ = in_cluster_ || answer.status == 307 || answer.text("code") == "no_leader";
    if (!in_cluster_ || request.body_source ||
        (answer.status != 0 && answer.status != 307 && answer.status != 503))
      return answer;
    move_on(answer);
    if (answer.in_doubt() || steady::now() - start >= std::min<duration>(timeout - 100ms, 10s))
      return answer;
    if (tries > 1)
      std::this_thread::sleep_for(50ms);
  }
}

/// To the leader if the answer names it, and else to the next node.
void api::move_on(const api_response& answer) {
  std::rotate(urls_.begin(), urls_.begin() + 1, urls_.end());
  if (const auto leader = answer.text("leader")) {
    std::erase(urls_, *leader);
    urls_.push_front(*leader);
  }
}

api_response api::send_once(const http::outgoing_request& request, const std::stop_token& stop) {
  const auto result = sender_.send(request, stop);
  if (result.status == 0)
    return {0,
            {{"detail", fmt::format("cannot reach the daemon at {}: {}", url(), result.body)},
             {"outcome", result.never_sent ? "none" : "unknown"}}};
  if (result.status == 202 || result.status == 204 || (request.on_body && result.succeeded()))
    return {result.status};
  boost::json::error_code ignored;
  auto document = boost::json::parse(result.body, ignored);
  if (document.is_object())
    return {result.status, std::move(document.get_object())};
  return {result.succeeded() ? 0 : result.status,
          {{"detail", fmt::format("{} does not answer as a Curfew daemon does (HTTP {})", url(),
                                  result.status)}}};
}

api_response api::insist(const std::string& method, std::string_view path, duration retry_period,
                         const boost::json::object& body) {
  using namespace std::chrono_literals;
  for (const auto deadline = std::chrono::steady_clock::now() + retry_period;;
       std::this_thread::sleep_for(100ms))
    if (auto answer = call(method, path, 10s, body);
        !answer.passing() || std::chrono::steady_clock::now() >= deadline)
      return answer;
}

std::string make_nonce() {
  std::random_device entropy;
  return fmt::format("{:08x}{:08x}{:08x}{:08x}", entropy(), entropy(), entropy(), entropy());
}

} // namespace curfew::cli
