// Runs a state class as a typed actor.

#pragma once

#include "messages/actors.hpp"

#include <caf/actor_system.hpp>
#include <caf/send.hpp>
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

enum class runs_on {
  scheduler,
  /// For an actor that blocks on the disk.
  own_thread,
  /// For one that can keep that thread busy, and should give way to sessions.
  low_priority_thread,
};

/// Spawns the actors that the service cannot do without.
struct spawner {
  caf::actor_system& system;
  /// All that their links refer to. Each actor keeps it alive until it exits.
  std::shared_ptr<const void> shared;
  std::function<void(std::string_view)> on_fatal;
  /// The deterministic scheduler cannot step an actor that has a thread.
  bool own_threads = true;

  template <class Handle, class State, runs_on Where = runs_on::scheduler, class... Arguments>
  [[nodiscard]] Handle spawn(Arguments... arguments) const {
    using actor = vital_actor<Handle, State>;
    Handle handle;
    if constexpr (Where != runs_on::scheduler)
      if (own_threads)
        handle = system.spawn<actor, caf::detached>(shared, Where, arguments...);
    if (!handle)
      handle = system.spawn<actor>(shared, runs_on::scheduler, arguments...);
    make_vital(handle, on_fatal);
    return handle;
  }

private:
  template <class Handle, class State>
  class vital_actor final : public actor_with<Handle, State> {
  public:
    vital_actor(caf::actor_config& config, std::shared_ptr<const void> kept, runs_on where,
                auto&&... arguments)
        : actor_with<Handle, State>{config, arguments...}, kept_{std::move(kept)}, where_{where} {}

    typename Handle::behavior_type make_behavior() override {
      if (where_ == runs_on::low_priority_thread) [[maybe_unused]]
        const auto unchanged_on_failure = ::nice(5); // On Linux, one thread's.
      return actor_with<Handle, State>::make_behavior();
    }

    void on_exit() override {
      actor_with<Handle, State>::on_exit();
      kept_.reset();
    }

  private:
    std::shared_ptr<const void> kept_;
    runs_on where_;
  };
};

} // namespace curfew
