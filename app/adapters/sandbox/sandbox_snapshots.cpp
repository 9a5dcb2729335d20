// What must be done inside a sandbox before its engine can save it.

#include "app/adapters/sandbox/sandbox.hpp"
#include "messages/errors.hpp"

namespace curfew::sandboxes {

task<snapshot_details> sandbox::take_snapshot(backend& engine, const snapshot_record& wanted) {
  if (wanted.has_memory && !engine.can_save_memory())
    throw problem_error{errors::cannot_save_memory(engine_name())};
  if (wanted.has_memory)
    co_await hang_up(engine);
  else
    co_await require_lasting_writes_if_in_doubt(engine);
  co_return co_await engine.take_snapshot(container_, wanted);
}

task<> sandbox::require_lasting_writes_if_in_doubt(backend& engine) {
  if (!runtime_ || engine.keeps_writes())
    co_return;
  if (const bool runs = co_await thaw_if_frozen(engine); runs)
    co_await require_lasting_writes();
}

/// The streams are the host's, and could not be restored with the processes that have them.
task<> sandbox::hang_up(backend& engine) {
  if (const bool runs = co_await thaw_if_frozen(engine); !runs)
    co_return;
  co_await guest(0);
  for (const auto& one : slots_)
    try {
      if (!one.is_open())
        continue;
      channel leaving{one.open, guest::hang_up{}, timeout()};
      co_await leaving.finish();
    } catch (const link_lost&) {
      // As it should be.
    }
}

task<bool> sandbox::thaw_if_frozen(backend& engine) {
  const auto found = co_await engine.inspect(container_);
  if (found.state == container_state::frozen)
    co_await engine.thaw(container_);
  co_return found.state != container_state::stopped;
}

} // namespace curfew::sandboxes
