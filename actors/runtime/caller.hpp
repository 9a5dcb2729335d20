#pragma once

#include "messages/access.hpp"
#include "messages/v1/protocol.hpp"

#include <atomic>
#include <functional>
#include <memory>

namespace curfew {

/// A way to tell a client things that it did not ask for. One may serve many sessions.
class connection {
public:
  virtual ~connection() = default;

  /// Called from any thread. Must not block.
  virtual void notify(const v1::notice& notice) = 0;

  /// False for one that lasts only as long as its request, and so can be no session's.
  [[nodiscard]] virtual bool takes_notices() const { return true; }

  [[nodiscard]] bool is_open() const { return open_; }
  /// For one that no service knows of. Otherwise its `connections` close it.
  void close() { open_ = false; }

private:
  // Kept by `connections`, so that a loss costs the same for any number of sessions.
  friend class connections;
  std::atomic<bool> open_ = true;
  fair_shares sessions_;
};

class transfer;

/// Whoever sent a request.
struct caller {
  /// Called once, from any thread. Must not block.
  std::function<void(v1::reply)> respond;
  /// Null if the transport has no lasting connection.
  std::shared_ptr<curfew::connection> connection;
  curfew::credential credential;
  /// Lets an idle actor serve the request on the thread that dispatches it. `frontend::flush` must
  /// follow, once that thread has dispatched all that is ready.
  bool lends_thread = false;
  /// Carries the bytes that would otherwise be in the request or its reply.
  std::shared_ptr<curfew::transfer> transfer;
  /// For a create: the session lives by its deadline, and by no timer that is only a default. No
  /// request can ask for this, since it lengthens them.
  bool is_self_timed = false;
  /// The one tenant whose data the request may reach, or nothing for all. The frontend sets it.
  std::optional<tenant_id> tenant;
};

} // namespace curfew
