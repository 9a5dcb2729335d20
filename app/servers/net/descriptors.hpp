#pragma once

#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <cstdint>

namespace curfew::net {

/// The file descriptors that clients may take, over both ports. The rest are kept for the store,
/// for hooks, and for telling further clients no. Safe for any thread.
class descriptor_budget {
public:
  descriptor_budget() {
    constexpr rlim_t reserve = 512;
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    left_ = static_cast<std::int64_t>(limit.rlim_cur - std::min(reserve, limit.rlim_cur / 2));
  }

  [[nodiscard]] bool has(std::int64_t count) const { return left_ >= count; }
  void take(std::int64_t count) { left_ -= count; }
  void give_back(std::int64_t count) { left_ += count; }

private:
  std::atomic<std::int64_t> left_;
};

} // namespace curfew::net
