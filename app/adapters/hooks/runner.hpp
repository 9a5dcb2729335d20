#pragma once

#include "actors/cleanup/remover.hpp"
#include "actors/webhooks/event_sender.hpp"

#include <future>
#include <list>
#include <mutex>
#include <stop_token>

namespace curfew::hooks {

/// Runs each hook on a thread of its own. The actors that ask bound how many there are.
class runner final : public remover, public event_sender {
public:
  void remove(const pending_cleanup& owed, const resource_kind& kind,
              removal_completion done) override;
  void send(const event_webhook& to, const store_id& from, std::vector<v1::event> events,
            std::function<void(delivery_result)> done) override;

  /// Kills the hooks that are running, drops their results, and waits for their threads.
  void stop();

private:
  /// Returns why it cannot.
  std::optional<removal_failure> start(std::function<void(const std::stop_token&)> work);

  std::stop_source stopping_;
  std::mutex mutex_;
  std::list<std::future<void>> attempts_;
};

} // namespace curfew::hooks
