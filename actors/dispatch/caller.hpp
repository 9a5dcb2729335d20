#pragma once

#include "messages/access.hpp"
#include "messages/v1/protocol.hpp"

#include <atomic>
#include <functional>
#include <memory>

namespace curfew {

template <class... Requests>
bool holds_any(const v1::request& request) {
  return (std::holds_alternative<Requests>(request) || ...);
}

inline bool is_query(const v1::request& request) {
  return holds_any<v1::retrieve, v1::search>(request);
}

/// A way to tell a client things that it did not ask for. One may serve many sessions.
class connection {
public:
  virtual ~connection() = default;

  /// Called from any thread. Must not block.
  virtual void notify(const v1::notice& notice) = 0;

  [[nodiscard]] bool is_open() const { return open_; }

private:
  // Kept by the directory, so that a loss costs the same for any number of sessions.
  friend class directory;
  std::atomic<bool> open_ = true;
  std::size_t sessions_ = 0;
};

/// Whoever sent a request.
struct caller {
  /// Called once, from any thread. Must not block.
  std::function<void(v1::reply)> respond;
  /// Null if the transport has no lasting connection.
  std::shared_ptr<curfew::connection> connection;
  curfew::restriction restriction;
  /// Lets a session's actor or the supervisor serve the request on the thread that dispatches it.
  /// `reception::flush` must follow, once that thread has dispatched all that is ready.
  bool lends_thread = false;
};

} // namespace curfew
