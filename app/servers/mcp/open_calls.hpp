#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>

namespace curfew::mcp {

/// The calls of tools that a notification can cancel. Safe for any thread.
class open_calls {
public:
  /// It is told whether the client's own time has run out.
  using canceller = std::function<void(bool timed_out)>;

  /// The call is known for as long as the result is kept.
  [[nodiscard]] std::shared_ptr<void> add(std::string key, canceller cancel) {
    const std::lock_guard lock{mutex_};
    return {nullptr, [this, entry = all_.emplace(std::move(key), std::move(cancel))](void*) {
              const std::lock_guard over{mutex_};
              all_.erase(entry);
            }};
  }

  void cancel(const std::string& key, bool timed_out) {
    const std::lock_guard lock{mutex_};
    if (const auto found = all_.find(key); found != all_.end())
      found->second(timed_out);
  }

private:
  std::mutex mutex_;
  std::multimap<std::string, canceller> all_;
};

} // namespace curfew::mcp
