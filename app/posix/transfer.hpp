#pragma once

#include "app/posix/descriptor.hpp"

#include <atomic>
#include <functional>
#include <string>

namespace curfew {

/// Carries the bytes of a sandbox call between a server and the sandbox, past the actors. They go
/// through a pair of sockets, so the slower side sets the pace and nothing piles up.
class transfer {
public:
  /// Gets the server's socket, on another thread, once the sandbox is ready. A call that fails
  /// before, or whose bytes fit its reply, never begins.
  std::function<void(descriptor)> on_begin;

  /// The name of the sandbox's tenant, from before `on_begin`.
  std::string tenant;
  /// The Host that its session wants a visit to have, if any. Also from before that.
  std::string host;

  /// The server has written all of the request's bytes. Otherwise their end is a failure.
  std::atomic<bool> is_whole = false;

  /// The call is to be answered now, while the bytes go on.
  std::atomic<bool> outlasts_call = false;
};

} // namespace curfew
