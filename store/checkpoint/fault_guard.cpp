#include "store/checkpoint/fault_guard.hpp"

#include <array>
#include <csetjmp>
#include <csignal>
#include <mutex>

namespace curfew::store {
namespace {

thread_local sigjmp_buf* way_out = nullptr;
std::array<struct sigaction, NSIG> earlier_actions{};

void on_fault(int number, siginfo_t* cause, void*) {
  const bool sent_by_a_process = cause->si_code <= 0;
  if (!sent_by_a_process)
    abandon_action();
  // On return the instruction faults again, and meets the handler that was there before.
  ::sigaction(number, &earlier_actions.at(number), nullptr);
  if (sent_by_a_process)
    static_cast<void>(std::raise(number));
}

} // namespace

void catch_faults() {
  static std::mutex mutex;
  const std::lock_guard lock{mutex};
  struct sigaction action {};
  action.sa_sigaction = on_fault;
  action.sa_flags = SA_SIGINFO | SA_NODEFER; // So that the jump need not restore the mask.
  for (const int number : {SIGSEGV, SIGBUS, SIGFPE})
    if (struct sigaction earlier{};
        ::sigaction(number, &action, &earlier) == 0 && earlier.sa_sigaction != on_fault)
      earlier_actions.at(number) = earlier;
}

bool completes(void (*action)(void*), void* argument) {
  sigjmp_buf here;
  if (sigsetjmp(here, 0) != 0) {
    way_out = nullptr;
    return false;
  }
  way_out = &here;
  action(argument);
  way_out = nullptr;
  return true;
}

void abandon_action() {
  if (way_out != nullptr)
    siglongjmp(*way_out, 1);
}

} // namespace curfew::store
