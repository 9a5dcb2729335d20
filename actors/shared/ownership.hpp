#pragma once

#include "messages/v1/replies.hpp"

#include <mutex>
#include <set>
#include <span>

namespace curfew {

/// The resources that a live session owns or whose clean-up is owed. One is claimed before that is
/// logged, and released only once its release is on its way to the log. Safe for any thread.
class ownership {
public:
  /// Claims all of them, or claims none and returns one that is taken.
  std::optional<v1::resource> claim(std::span<const v1::resource> wanted) {
    const std::lock_guard lock{mutex_};
    for (const auto& resource : wanted)
      if (claimed_.contains(resource))
        return resource;
    claimed_.insert(wanted.begin(), wanted.end());
    return std::nullopt;
  }

  void release(const v1::resource& resource) {
    const std::lock_guard lock{mutex_};
    claimed_.erase(resource);
  }

private:
  std::mutex mutex_;
  std::set<v1::resource> claimed_;
};

} // namespace curfew
