#pragma once

#include "messages/time.hpp"

#include <condition_variable>
#include <mutex>
#include <stop_token>

namespace curfew {

/// Sleeps. Returns early, and then false, at a stop request.
inline bool sleep_for(duration span, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock{mutex};
  std::condition_variable_any{}.wait_for(lock, stop, span, [] { return false; });
  return !stop.stop_requested();
}

} // namespace curfew
