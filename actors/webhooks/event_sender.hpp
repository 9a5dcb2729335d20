#pragma once

#include "messages/internal.hpp"

namespace curfew {

/// Delivers events to webhooks.
class event_sender {
public:
  virtual ~event_sender() = default;

  /// Starts to send them, each once the last has been taken, and returns. `done` is called at the
  /// end or at the first failure, unless the daemon is stopping.
  virtual void send(const event_webhook& to, const store_id& from, std::vector<v1::event> events,
                    std::function<void(delivery_result)> done) = 0;
};

} // namespace curfew
