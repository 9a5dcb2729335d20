// LMDB trusts its pages. On a damaged one it can follow a wild offset or fail an assertion, and on
// a file that is cut short or unreadable its map raises a bus error. This makes a result of each.

#pragma once

namespace curfew::store {

/// Installs the handlers that `completes` needs. Faults elsewhere go to those that were there.
void catch_faults();

/// Returns false if `action` was cut short by a fault. It is left by a jump, so it must have no
/// object with a destructor, as C code has none.
[[nodiscard]] bool completes(void (*action)(void*), void* argument);

template <class Action>
[[nodiscard]] bool completes(Action action) {
  return completes([](void* given) { (*static_cast<Action*>(given))(); }, &action);
}

/// Cuts short the action that this thread is in, if it is in one.
void abandon_action();

} // namespace curfew::store
