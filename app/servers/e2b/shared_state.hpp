#pragma once

#include "app/servers/http/backend.hpp"
#include "messages/previews.hpp"

#include <deque>
#include <map>
#include <random>

namespace curfew::e2b {

class service_client;

/// What the requests of one server share, on its thread.
struct shared_state {
  http::backend target;
  std::optional<preview_origin> previews;
  /// Those that follow a process or a directory, by their sandboxes.
  std::multimap<std::string, service_client*> streams;
  /// How far each watcher that is polled has been read, and those watchers from the oldest.
  std::map<std::string, std::uint64_t> watch_cursors;
  std::deque<std::string> watchers;
  /// Tells its watchers from those of earlier servers.
  std::string run = std::to_string(std::random_device{}());
};

} // namespace curfew::e2b
