#pragma once

#include "store/log/log.hpp"

#include <map>
#include <string>
#include <utility>

namespace curfew::store {

/// The log of a service that runs on a virtual clock. It outlives that service's crashes.
class memory_log final : public log {
public:
  std::optional<std::string> recover(log_index checkpointed, const reader& read) override {
    for (auto i = batches_.upper_bound(checkpointed); i != batches_.end(); ++i)
      read(i->first, i->second);
    return std::nullopt;
  }

  std::optional<std::string> append(log_index index, std::string_view batch) override {
    if (stalled_) {
      unsynced_.emplace(index, batch);
      return "stalled as scripted";
    }
    unsynced_.reset();
    batches_.emplace_hint(batches_.end(), index, batch);
    return {};
  }

  void release(log_index checkpointed) override {
    batches_.erase(batches_.begin(), batches_.upper_bound(checkpointed));
  }

  /// While stalled, the log takes nothing.
  void stall(bool stalled) { stalled_ = stalled; }

  /// Ends a stall as a loss of power would: the batch that it held up may or may not be there.
  void cut_power(bool unsynced_survives) {
    if (const auto lost = std::exchange(unsynced_, std::nullopt); lost && unsynced_survives)
      batches_.insert(*lost);
    stalled_ = false;
  }

  [[nodiscard]] bool stalled() const { return stalled_; }

private:
  std::map<log_index, std::string> batches_;
  std::optional<std::pair<log_index, std::string>> unsynced_;
  bool stalled_ = false;
};

} // namespace curfew::store
