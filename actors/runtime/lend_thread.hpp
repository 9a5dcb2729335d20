// Waking a thread costs more than most messages take to handle. This is the one place that relies
// on how CAF hands an actor to its scheduler.

#pragma once

#include <caf/actor_system.hpp>
#include <caf/execution_unit.hpp>
#include <caf/resumable.hpp>
#include <caf/send.hpp>

namespace curfew {

enum class thread_use {
  keep,
  /// If the receiver is idle, it handles the message on the sender's thread, which must hold no
  /// lock. Mailboxes still order everything. Not for an actor with a thread of its own.
  lend,
};

template <class Handle, class Message>
void send_to(const Handle& receiver, Message message, thread_use how) {
  if (how == thread_use::keep)
    return caf::anon_send(receiver, std::move(message));
  // An actor that a message wakes is given to the sender's execution unit, with a reference.
  struct : caf::execution_unit {
    void exec_later(caf::resumable* job) override { woken = job; }
    caf::resumable* woken = nullptr;
  } here;
  receiver->eq_impl(caf::make_message_id(), nullptr, &here, std::move(message));
  if (here.woken == nullptr)
    return;
  auto* scheduler = receiver.home_system().dummy_execution_unit();
  if (here.woken->resume(scheduler, 1) == caf::resumable::resume_later)
    scheduler->exec_later(here.woken);
  else
    intrusive_ptr_release(here.woken);
}

} // namespace curfew
