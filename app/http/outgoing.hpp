#pragma once

#include "messages/time.hpp"

#include <memory>
#include <stop_token>
#include <string>
#include <vector>

namespace curfew::http {

struct outgoing_request {
  std::string method;
  std::string url;
  /// Each as "Name: value".
  std::vector<std::string> headers;
  /// JSON, if there is any.
  std::string body;
  duration timeout{};
  /// The rest of a longer response is dropped.
  std::size_t max_response_bytes = 0;
  /// Whether to follow the environment's proxy settings.
  bool use_proxy = false;
};

struct outgoing_result {
  /// 0 if no response came, and then `body` says why.
  long status = 0;
  std::string body;

  [[nodiscard]] bool succeeded() const { return status / 100 == 2; }
};

/// Makes HTTP and HTTPS requests, on one thread, and keeps connections open between them. It
/// verifies certificates and follows no redirect.
class sender {
public:
  sender();

  /// Gives up within about a second of a stop request.
  outgoing_result send(const outgoing_request& request, std::stop_token stop = {});

private:
  std::unique_ptr<void, void (*)(void*)> handle_;
};

} // namespace curfew::http
