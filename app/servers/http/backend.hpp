#pragma once

#include "actors/dispatch/frontend.hpp"
#include "app/servers/mcp/open_calls.hpp"
#include "messages/settings.hpp"

namespace curfew::store {
class checkpoint;
class keyring;
} // namespace curfew::store

namespace curfew::http {

/// All that the routes lead to.
struct backend {
  frontend& front;
  const std::atomic<std::shared_ptr<const std::vector<token>>>& tokens;
  /// For telling callers which policies there are.
  const std::atomic<std::shared_ptr<const reloadable_settings>>& rules;
  /// What a backup or a snapshot is made of.
  std::function<std::shared_ptr<const store::checkpoint>()> checkpoint;
  /// Whether a secret is that of this node's cluster.
  std::function<bool(std::string_view secret)> is_peer;
  const store::keyring& keys;
  std::shared_ptr<mcp::open_calls> tool_calls = std::make_shared<mcp::open_calls>();
};

} // namespace curfew::http
