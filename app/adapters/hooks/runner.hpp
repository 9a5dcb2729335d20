#pragma once

#include "actors/cleanup/remover.hpp"

#include <future>
#include <list>
#include <mutex>
#include <stop_token>

namespace curfew::hooks {

/// Runs each hook on a thread of its own. The clean-up actor bounds how
/// many there are.
class runner final : public remover {
public:
  void remove(const pending_cleanup& owed, const resource_kind& kind,
              removal_completion done) override;

  /// Kills the hooks that are running, drops their results, and waits for their threads.
  void stop();

private:
  std::stop_source stopping_;
  std::mutex mutex_;
  std::list<std::future<void>> attempts_;
};

} // namespace curfew::hooks
