#pragma once

#include "app/servers/e2b/build_table.hpp"
#include "app/servers/http/backend.hpp"
#include "messages/previews.hpp"

namespace curfew::e2b {

/// Each request with a signed URL holds this until it knows its sandbox.
struct search_queue {
  steady::time_point next;
};

/// What the requests of one server share, on its thread.
struct shared_state {
  const http::backend& target;
  std::optional<preview_origin> previews;
  /// The listener's own.
  std::string scheme;
  build_table builds;
  std::shared_ptr<search_queue> searches = std::make_shared<search_queue>();
};

} // namespace curfew::e2b
