// Waking a thread costs more than most messages take to handle. These two send a message as usual,
// and choose where and when its receiver runs.

#pragma once

#include <caf/abstract_actor.hpp>
#include <caf/actor_cast.hpp>
#include <caf/actor_system.hpp>
#include <caf/execution_unit.hpp>
#include <caf/resumable.hpp>

namespace curfew {

/// Holds back the actor that a message wakes so that it finds many messages when it runs.
class held_wakeup final : caf::execution_unit {
public:
  held_wakeup() = default;
  held_wakeup(const held_wakeup&) = delete;
  held_wakeup& operator=(const held_wakeup&) = delete;
  ~held_wakeup() override { release(); }

  /// Always to the same actor, which must be one of the scheduler's.
  template <class Handle, class... Content>
  void send(const Handle& receiver, Content&&... content) {
    using message = caf::detail::type_list<caf::detail::strip_and_convert_t<Content>...>;
    static_assert(caf::response_type_unbox<typename Handle::signatures, message>::valid);
    system_ = &receiver.home_system();
    receiver->eq_impl(caf::make_message_id(), nullptr, this, std::forward<Content>(content)...);
  }

  /// Gives the actor to the scheduler.
  void release() {
    if (auto* job = std::exchange(woken_, nullptr))
      system_->dummy_execution_unit()->exec_later(job);
  }

  /// Has the actor handle one message on this thread. Any others are the scheduler's.
  void run_here() {
    if (woken_ == nullptr)
      return;
    if (woken_->resume(system_->dummy_execution_unit(), 1) != caf::resumable::resume_later)
      intrusive_ptr_release(std::exchange(woken_, nullptr));
    release();
  }

private:
  /// CAF passes a reference along with the job.
  void exec_later(caf::resumable* job) override { woken_ = job; }

  caf::resumable* woken_ = nullptr;
};

/// If the receiver is idle, it handles the message on this thread, which must hold no lock.
template <class... Content>
void send_and_lend_thread(const auto& receiver, Content&&... content) {
  held_wakeup wakeup;
  wakeup.send(receiver, std::forward<Content>(content)...);
  wakeup.run_here();
}

} // namespace curfew
