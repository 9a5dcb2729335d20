// Runs a state class as a typed actor.

#pragma once

#include "actors/context.hpp"

#include <caf/actor_system.hpp>
#include <caf/typed_event_based_actor.hpp>

#include <unistd.h>

namespace curfew {

/// An actor whose `State` is made from its pointer and the spawn arguments, gives the behavior, and
/// is destroyed on exit. CAF 0.17's `stateful_actor` cannot pass arguments.
template <class Handle, class State>
class actor_with : public Handle::base {
public:
  template <class... Arguments>
  explicit actor_with(caf::actor_config& config, Arguments&&... arguments)
      : Handle::base{config}, state_{std::in_place, this, std::forward<Arguments>(arguments)...} {
    // CAF's own handlers print to standard output, which belongs to the ready line.
    this->set_default_handler(caf::drop);
    this->set_exception_handler([](std::exception_ptr& thrown) {
      try {
        std::rethrow_exception(thrown);
      } catch (const std::exception& error) {
        return caf::make_error(caf::sec::runtime_error, std::string{error.what()});
      }
    });
  }

  typename Handle::behavior_type make_behavior() override { return state_.value().make_behavior(); }
  void on_exit() override { state_.reset(); }

protected:
  /// Null once it has exited.
  State* state() { return state_ ? &*state_ : nullptr; }

private:
  std::optional<State> state_;
};

/// The message of the exception that an actor died of, or CAF's word for any other cause.
inline std::string cause_of_death(const caf::error& reason) {
  if (reason && reason.context().match_elements<std::string>())
    return reason.context().get_as<std::string>(0);
  return caf::to_string(reason);
}

/// For an actor that has a thread of its own and can keep it busy: lowers that thread's priority.
inline void give_way_to_sessions(const context& shared) {
  constexpr int niceness = 5;
  if (shared.environment.own_threads) [[maybe_unused]]
    const auto unchanged_on_failure = ::nice(niceness); // On Linux, one thread's.
}

/// For an actor that makes requests of a vital one, which fails one only as it dies or is stopped.
/// Its death is reported by itself.
void ignore_failed_requests(auto* self) {
  self->set_error_handler([](const caf::error&) {});
}

/// If the actor dies, other than by being told to stop, that is fatal.
void make_vital(const auto& handle, std::function<void(std::string_view)> on_fatal) {
  handle->attach_functor([on_fatal = std::move(on_fatal)](const caf::error& reason) {
    if (reason != caf::exit_reason::user_shutdown && reason != caf::exit_reason::unreachable)
      on_fatal(cause_of_death(reason));
  });
}

enum class blocks { never, on_disk };

/// Spawns an actor that the service cannot do without.
template <class Handle, class State, blocks Blocks = blocks::never, class... Arguments>
Handle spawn_vital(caf::actor_system& system, const context_ptr& shared, Arguments... arguments) {
  using actor = actor_with<Handle, State>;
  Handle handle;
  if constexpr (Blocks == blocks::on_disk)
    if (shared->environment.own_threads)
      handle = system.spawn<actor, caf::detached>(shared, arguments...);
  if (!handle)
    handle = system.spawn<actor>(shared, arguments...);
  make_vital(handle, shared->environment.on_fatal);
  return handle;
}

} // namespace curfew
