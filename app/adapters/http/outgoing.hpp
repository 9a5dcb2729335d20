#pragma once

#include "messages/time.hpp"
#include "messages/tls_files.hpp"

#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <stop_token>
#include <string>
#include <vector>

namespace curfew::http {

struct outgoing_request {
  std::string method;
  std::string url;
  /// Each as "Name: value".
  std::vector<std::string> headers;
  std::string body;
  std::string content_type = "application/json";
  duration timeout{};
  std::optional<std::chrono::seconds> connect_timeout;
  /// For how long no byte may move either way.
  time_limit longest_silence;
  /// The rest of a longer response is dropped.
  std::size_t max_response_bytes = 0;
  /// Whether to follow the environment's proxy settings.
  bool use_proxy = false;
  /// Without a `ca`, the system's authorities count.
  net::tls_files tls;
  /// Gets the body of a 2xx response as it comes, which is then not kept. What it throws, `send`
  /// does.
  std::function<void(std::string_view)> on_body;
  /// In place of `body`: fills a buffer with the next bytes and returns how many, or 0 at their
  /// end. What it throws, `send` does.
  std::function<std::size_t(std::span<char>)> body_source;
};

struct outgoing_result {
  /// 0 if no response came, and then `body` says why.
  long status = 0;
  std::string body;
  /// By their names in lower case.
  v1::string_map headers;
  /// There was no connection, so the request cannot have arrived.
  bool never_sent = false;

  [[nodiscard]] bool succeeded() const { return status / 100 == 2; }

  /// What a Retry-After header asks for, in seconds or as a date. Zero without one that makes
  /// sense.
  [[nodiscard]] duration retry_after() const;
};

/// For a segment of a path, or a value in a query string.
std::string escaped(std::string_view text);

/// Makes HTTP and HTTPS requests, on one thread, and keeps connections open between them. It
/// verifies certificates and follows no redirect.
class sender {
public:
  sender();

  /// Gives up at a stop request.
  outgoing_result send(const outgoing_request& request, const std::stop_token& stop = {});

private:
  std::unique_ptr<void, void (*)(void*)> connections_;
};

} // namespace curfew::http
