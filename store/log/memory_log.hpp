#pragma once

#include "store/log/log.hpp"

#include <map>
#include <string>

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
    if (stalled_)
      return "stalled as scripted";
    batches_.emplace_hint(batches_.end(), index, batch);
    return {};
  }

  void release(log_index checkpointed) override {
    batches_.erase(batches_.begin(), batches_.upper_bound(checkpointed));
  }

  [[nodiscard]] bool is_full() const override { return false; }

  /// While stalled, the log takes nothing.
  void stall(bool stalled) { stalled_ = stalled; }
  [[nodiscard]] bool stalled() const { return stalled_; }

private:
  std::map<log_index, std::string> batches_;
  bool stalled_ = false;
};

} // namespace curfew::store
