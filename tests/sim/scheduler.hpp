#pragma once

#include "messages/time.hpp"

#include <functional>
#include <list>
#include <memory>

namespace curfew::sim {

/// Runs code that blocks, as fibers on the calling thread and a virtual clock. Only `wait` lets
/// another fiber run or time pass, so the same waits always give the same order.
class scheduler {
public:
  scheduler();
  /// All fibers must have returned.
  ~scheduler();

  /// `work` must not throw.
  void start(std::function<void()> work);

  /// For a fiber. Returns after `span`, or as soon as `is_over` holds.
  void wait(duration span, std::function<bool()> is_over = {});

  /// Runs the fiber that is due first until it waits. If none is due by `limit`, it moves the clock
  /// there and returns false.
  bool step(duration limit);

  [[nodiscard]] duration now() const { return now_; }
  [[nodiscard]] bool is_idle() const;

private:
  struct fiber;
  struct context;

  static void enter();

  duration now_{};
  /// The one that has run last comes last, so that none starves.
  std::list<fiber> fibers_;
  std::unique_ptr<context> caller_;
};

} // namespace curfew::sim
