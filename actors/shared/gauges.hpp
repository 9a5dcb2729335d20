// Facts that one actor keeps and others read without a message. Only the owner has a reference that
// is not const. All are safe for any thread.

#pragma once

#include "messages/time.hpp"

#include <atomic>

namespace curfew {

/// Whether one part of the store has room. Kept by the actor that writes that part.
class free_space {
public:
  [[nodiscard]] bool is_exhausted() const { return exhausted_; }
  /// Returns whether that is news.
  bool set_exhausted(bool exhausted) { return exhausted_.exchange(exhausted) != exhausted; }

private:
  std::atomic<bool> exhausted_ = false;
};

/// Kept by the supervisor.
class supervisor_gauge {
public:
  [[nodiscard]] bool sweeping() const { return sweeping_; }
  void set_sweeping(bool running) { sweeping_ = running; }

private:
  std::atomic<bool> sweeping_ = false;
};

/// The leases that are not cleared yet. Kept by the leases actor.
class lease_gauge {
public:
  [[nodiscard]] std::uint64_t held() const { return held_; }
  /// Service time must run until then.
  [[nodiscard]] service_time last_deadline() const { return last_deadline_; }
  /// If not, the leases actor needs no word of any session that it has not asked for.
  [[nodiscard]] bool involves_sessions() const { return involves_sessions_; }

  void set_involves_sessions(bool any) { involves_sessions_ = any; }
  void set(std::uint64_t count, service_time last) {
    held_ = count;
    last_deadline_ = last;
  }

private:
  std::atomic<std::uint64_t> held_ = 0;
  std::atomic<service_time> last_deadline_;
  std::atomic<bool> involves_sessions_ = false;
};

/// The size of every embedding, from when the first is submitted until the last has gone. Kept by
/// the catalog actor.
class embedding_dimension {
public:
  /// Zero while it is free.
  [[nodiscard]] std::size_t get() const { return size_; }
  void fix(std::size_t size) { size_ = size; }

private:
  std::atomic<std::size_t> size_ = 0;
};

/// The uptime at the latest request that maintenance should yield to. Kept by the dispatcher.
class last_request {
public:
  [[nodiscard]] duration at() const { return at_; }
  void note(duration uptime) { at_.store(uptime, std::memory_order_relaxed); }

private:
  std::atomic<duration> at_;
};

} // namespace curfew
