#pragma once

#include "messages/settings.hpp"

#include <atomic>
#include <memory>

namespace curfew {

/// The service's settings, some of which a reload replaces. Safe for any thread.
class current_settings {
public:
  current_settings(service_settings from_start, reloadable_settings initial)
      : fixed{std::move(from_start)} {
    reload(std::move(initial));
  }

  [[nodiscard]] std::shared_ptr<const reloadable_settings> rules() const { return rules_; }
  void reload(reloadable_settings next) {
    rules_ = std::make_shared<const reloadable_settings>(std::move(next));
  }

  const service_settings fixed;

private:
  std::atomic<std::shared_ptr<const reloadable_settings>> rules_;
};

} // namespace curfew
