#pragma once

#include "messages/settings.hpp"

namespace curfew {

/// A service, as the node that runs it sees it. Its end stops it where it is.
class running_service {
public:
  virtual ~running_service() = default;

  virtual void start() = 0;
  virtual void reload(reloadable_settings rules) = 0;
  [[nodiscard]] virtual bool disk_is_full() const = 0;

  /// Returns true once all that was accepted is answered, durable and checkpointed, or false if the
  /// log stays stalled.
  [[nodiscard]] virtual bool shut_down() = 0;
};

} // namespace curfew
