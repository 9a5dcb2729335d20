#pragma once

#include "app/servers/http/backend.hpp"
#include "messages/previews.hpp"

#include <map>

namespace curfew::e2b {

class service_client;

/// What the requests of one server share, on its thread.
struct shared_state {
  const http::backend& target;
  std::optional<preview_origin> previews;
  /// The requests that follow a process or a directory, by their sandboxes.
  std::multimap<std::string, service_client*> streams;
};

} // namespace curfew::e2b
