#pragma once

#include "app/config/address.hpp"
#include "messages/time.hpp"
#include "messages/tls_files.hpp"

#include <algorithm>
#include <thread>

namespace curfew::http {

struct settings {
  address listen{"127.0.0.1", 7411};
  net::tls_files tls;
  /// Whether it may take tokens beyond loopback without TLS.
  bool allow_plaintext = false;
  /// How often an event stream that has nothing to say sends a comment.
  duration heartbeat_interval = std::chrono::seconds{5};
  /// For a client to send a request or take a response, beyond a second for each 16 KiB of it.
  duration transfer_timeout = std::chrono::seconds{30};
  /// Between two requests.
  duration idle_timeout = std::chrono::minutes{10};
  std::uint64_t max_connections = 50'000;
  /// The other half of the cores is for the log, the archive and queries.
  std::uint64_t threads = std::clamp(std::thread::hardware_concurrency() / 2, 1U, 8U);
};

} // namespace curfew::http
