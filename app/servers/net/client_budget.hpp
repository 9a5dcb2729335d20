#pragma once

#include "messages/fair_shares.hpp"

#include <atomic>
#include <chrono>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>

namespace curfew::net {

/// The room that all listeners have for clients. It counts the file descriptors that clients may
/// take; the rest are kept for the store, for hooks, and for telling further clients no. When there
/// is no room, a new client takes the place of the oldest *anonymous* one: a connection that has
/// not made a request that was admitted. Safe for any thread.
class client_budget {
public:
  /// Keeps a connection among the anonymous ones, until it is destroyed.
  using anonymous = std::shared_ptr<void>;

  struct demand {
    std::string_view listener;
    std::int64_t descriptors = 1;
    /// It has as many connections as it may have.
    bool is_at_limit = false;
  };

  client_budget();

  void take(std::int64_t descriptors) { left_ -= descriptors; }
  void give_back(std::int64_t descriptors) { left_ += descriptors; }

  /// With no client at all.
  [[nodiscard]] std::uint64_t capacity() const { return capacity_; }

  /// The descriptors of the clients that are not anonymous.
  concurrent_shares by_tenant;

  /// Whether there is room, or `make_room` would make it.
  [[nodiscard]] bool has_room(const demand& wanted);
  /// False if there is none to be had.
  [[nodiscard]] bool make_room(const demand& wanted);

  /// `evict` must have the connection closed soon. It is called on any thread.
  [[nodiscard]] anonymous enter(std::string_view listener, std::function<void()> evict);

private:
  struct entry {
    std::function<void()> evict;
    std::chrono::steady_clock::time_point since = std::chrono::steady_clock::now();
    bool is_evicted = false;
  };
  using queue = std::list<entry>;

  [[nodiscard]] bool fits(const demand& wanted) const;
  /// The one whose oldest connection is to go, if any is.
  queue* queue_to_evict_from(const demand& wanted);

  std::uint64_t capacity_ = 0;
  std::atomic<std::int64_t> left_;
  std::mutex mutex_;
  std::map<std::string_view, queue> by_listener_;
  /// Those that are not closed yet.
  queue evicted_;
};

} // namespace curfew::net
