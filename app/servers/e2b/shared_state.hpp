#pragma once

#include "app/servers/http/backend.hpp"
#include "messages/previews.hpp"

#include <map>
#include <random>

namespace curfew::e2b {

class service_client;

struct open_stream {
  service_client* service = nullptr;
  /// At its end it has a call to make, which would wake a sandbox that is paused by then.
  bool cleans_up = false;
};

struct polled_watcher {
  /// How far its output has been read.
  std::uint64_t cursor = 0;
  std::chrono::steady_clock::time_point polled_at = std::chrono::steady_clock::now();
};

/// What the requests of one server share, on its thread.
struct shared_state {
  http::backend target;
  std::optional<preview_origin> previews;
  /// Those that follow a process or a directory, by their sandboxes.
  std::multimap<std::string, open_stream> streams;
  std::map<std::string, polled_watcher> watchers;
  /// Of the requests and responses that are under way.
  std::size_t held_bytes = 0;
  /// Tells its watchers from those of earlier servers.
  std::string run = std::to_string(std::random_device{}());
};

} // namespace curfew::e2b
