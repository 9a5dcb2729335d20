#pragma once

#include "messages/settings.hpp"

#include <memory>

namespace curfew {

namespace store {
class checkpoint;
} // namespace store

/// What runs the service on a data directory: always, on a single node, and in a cluster for as
/// long as this node leads.
class node {
public:
  virtual ~node() = default;

  /// Call it once clients can reach the daemon.
  virtual void start() = 0;

  virtual void reload(reloadable_settings rules) = 0;

  /// Returns once all that was accepted is answered, durable and checkpointed, or exits the
  /// process.
  virtual void shut_down() = 0;

  // These two are for any thread.
  /// Null while it is too damaged to be opened.
  [[nodiscard]] virtual std::shared_ptr<const store::checkpoint> checkpoint() const = 0;
  [[nodiscard]] virtual bool is_peer(std::string_view secret) const = 0;
};

} // namespace curfew
