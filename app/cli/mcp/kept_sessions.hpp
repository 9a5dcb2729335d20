#pragma once

#include "app/cli/client/api.hpp"

#include <mutex>
#include <set>

namespace curfew::cli {

/// Sessions that are to end with this process. If that is killed, their keepalives stop. Safe for
/// any thread.
class kept_sessions {
public:
  /// What each must be created with.
  static constexpr std::chrono::milliseconds keepalive_timeout{10'000};

  explicit kept_sessions(std::string urls) : urls_{std::move(urls)} {}

  void add(std::string id);

  [[noreturn]] void keep_alive();
  void close_all();

private:
  std::set<std::string> current();

  const std::string urls_;
  std::mutex mutex_;
  std::set<std::string> ids_;
};

} // namespace curfew::cli
