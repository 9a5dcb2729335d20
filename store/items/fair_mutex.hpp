#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>

namespace curfew::store {

/// A shared mutex that admits in order of arrival. The standard one lets readers who overlap keep a
/// writer out for ever, and under load queries always overlap.
class fair_mutex {
public:
  void lock() {
    std::unique_lock guard{mutex_};
    turn_.wait(guard, [this, ticket = next_++] { return serving_ == ticket && readers_ == 0; });
  }

  void unlock() {
    const std::lock_guard guard{mutex_};
    ++serving_;
    turn_.notify_all();
  }

  void lock_shared() {
    std::unique_lock guard{mutex_};
    turn_.wait(guard, [this, ticket = next_++] { return serving_ == ticket; });
    ++readers_;
    ++serving_;
    turn_.notify_all();
  }

  void unlock_shared() {
    const std::lock_guard guard{mutex_};
    if (--readers_ == 0)
      turn_.notify_all();
  }

private:
  std::mutex mutex_;
  std::condition_variable turn_;
  std::uint64_t next_ = 0;
  std::uint64_t serving_ = 0;
  std::uint64_t readers_ = 0;
};

} // namespace curfew::store
