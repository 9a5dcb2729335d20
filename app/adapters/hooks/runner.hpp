#pragma once

#include "actors/shared/remover.hpp"
#include "app/adapters/sandbox/hub.hpp"

#include <future>
#include <list>
#include <mutex>
#include <stop_token>

namespace curfew::hooks {

/// Runs each hook on a thread of its own, and passes containers on. The clean-up actor bounds how
/// many there are.
class runner final : public remover {
public:
  explicit runner(std::shared_ptr<sandboxes::hub> containers)
      : containers_{std::move(containers)} {}

  void remove(const pending_cleanup& owed, const resource_kind& kind, const engine_settings& engine,
              completion done) override;

  /// Kills the hooks that are running, drops their results, and waits for their threads.
  void stop();

private:
  std::shared_ptr<sandboxes::hub> containers_;
  std::stop_source stopping_;
  std::mutex mutex_;
  std::list<std::future<void>> attempts_;
};

} // namespace curfew::hooks
