#include "tests/sim/scheduler.hpp"

#include <ucontext.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

// AddressSanitizer must know of each change of stack.
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

namespace curfew::sim {
namespace {

constexpr std::size_t stack_bytes = std::size_t{1} << 20U;

/// A fiber's first function takes no pointer.
scheduler* stepping = nullptr;

} // namespace

struct scheduler::context {
  void switch_to(context& next) {
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(&fake_stack, next.bottom, next.size);
#endif
    ::swapcontext(&registers, &next.registers);
    arrive_from(next);
  }

  void arrive_from([[maybe_unused]] context& last) const {
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_finish_switch_fiber(fake_stack, &last.bottom, &last.size);
#endif
  }

  ucontext_t registers{};
  const void* bottom = nullptr;
  std::size_t size = 0;
  void* fake_stack = nullptr;
};

struct scheduler::fiber : context {
  std::unique_ptr<char[]> stack = std::make_unique_for_overwrite<char[]>(stack_bytes);
  /// Null once it has returned.
  std::function<void()> work;
  duration due{};
  std::function<bool()> is_over;
};

scheduler::scheduler() : caller_{std::make_unique<context>()} {}
scheduler::~scheduler() = default;

void scheduler::start(std::function<void()> work) {
  auto& made = fibers_.emplace_front();
  made.work = std::move(work);
  ::getcontext(&made.registers);
  made.bottom = made.registers.uc_stack.ss_sp = made.stack.get();
  made.size = made.registers.uc_stack.ss_size = stack_bytes;
  ::makecontext(&made.registers, enter, 0);
}

void scheduler::enter() {
  auto& own = stepping->fibers_.back();
  own.arrive_from(*stepping->caller_);
  std::exchange(own.work, [] {})();
  own.work = nullptr;
  own.switch_to(*stepping->caller_);
}

void scheduler::wait(duration span, std::function<bool()> is_over) {
  // The C++ runtime keeps one stack of handled exceptions for each thread.
  if (std::current_exception())
    throw std::logic_error{"a fiber waits while it handles an exception"};
  auto& own = fibers_.back();
  own.due = now_ + span;
  own.is_over = std::move(is_over);
  own.switch_to(*caller_);
}

bool scheduler::step(duration limit) {
  for (auto& one : fibers_)
    if (one.due < now_ || (one.is_over && one.is_over()))
      one.due = now_;
  const auto next = std::ranges::min_element(fibers_, {}, &fiber::due);
  if (next == fibers_.end() || next->due > limit) {
    now_ = limit;
    return false;
  }
  now_ = next->due;
  fibers_.splice(fibers_.end(), fibers_, next);
  stepping = this;
  caller_->switch_to(*next);
  if (!next->work)
    fibers_.erase(next);
  return true;
}

bool scheduler::is_idle() const {
  return fibers_.empty();
}

} // namespace curfew::sim
