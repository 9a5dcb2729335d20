// How a sandbox goes to sleep, and how it is found again in whatever state it is.

#include "app/adapters/sandbox/sandbox.hpp"

namespace curfew::sandboxes {

task<sandbox::turn> sandbox::await_turn() {
  while (is_in_turn_)
    co_await changed_.wait();
  is_in_turn_ = true;
  co_return turn{this, [](sandbox* owner) {
                   owner->is_in_turn_ = false;
                   owner->changed_.notify();
                 }};
}

task<> sandbox::suspend() {
  const auto engine = engine_;
  const auto own_turn = co_await await_turn();
  if (wanted_ == container_state::frozen) {
    may_be_frozen_ = true;
    co_await engine->freeze(container_);
  } else if (wanted_ == container_state::stopped) {
    co_await stop(*engine, "the sandbox has been suspended");
  }
}

task<> sandbox::stop(backend& engine, std::string cause) {
  co_await halt_guest();
  disconnect(cause);
  greeting_ = {};
  co_await engine.stop(container_);
  may_be_frozen_ = false;
}

/// Unlike the engine, a guest can tell that a request is from a leader which has been deposed.
task<> sandbox::halt_guest() {
  try {
    if (const auto hello = hello_for(0, {}); !slots_[0].is_open())
      co_await open_link(0, hello);
    channel halting{slots_[0].open, guest::halt{},
                    std::min<duration>(patience(), std::chrono::seconds{1})};
    co_await halting.finish();
  } catch (const std::exception&) {
    // The engine is the judge of whether it has stopped.
  }
}

task<> sandbox::wake_and_connect(std::size_t number, const guest::hello& hello) {
  const auto engine = engine_;
  const auto own_turn = co_await await_turn();
  require_wanted_awake();
  if (may_be_frozen_) {
    co_await engine->thaw(container_);
    may_be_frozen_ = false;
  }
  try {
    if (!slots_.at(number).is_open())
      co_await open_link(number, hello);
    co_return;
  } catch (const std::exception&) {
    // The container's state tells what to do about it.
  }
  const auto found = co_await engine->inspect(container_);
  require_wanted_awake();
  if (found.state == container_state::frozen)
    co_await engine->thaw(container_);
  else // Commands can remove the program, and the first release had none.
    co_await engine->install_guest(container_);
  if (found.state == container_state::stopped && number == 0) {
    has_restarted_ = true;
    try {
      if (auto stream = co_await engine->restart(container_); stream)
        co_return co_await greet(0, std::move(stream), hello);
    } catch (const link_lost&) {
      // A daemon that died while it was attached has closed the container's input.
    }
  }
  co_await open_link(number, hello);
}

/// A pause may have come late, from this daemon or an earlier one.
task<> sandbox::explain_silence(std::shared_ptr<sandbox> self) {
  const auto engine = self->engine_;
  const auto own_turn = co_await self->await_turn();
  self->is_inspection_due_ = false;
  try {
    if (const auto found = co_await engine->inspect(self->container_);
        found.state == container_state::frozen && self->wanted_ == container_state::running)
      co_await engine->thaw(self->container_);
  } catch (const death& gone) {
    self->disconnect(gone.what());
  } catch (const failure&) {
    // An engine that cannot be asked proves nothing.
  }
}

task<> sandbox::require_running() {
  const auto engine = engine_;
  if (const auto found = co_await engine->inspect(container_);
      found.state == container_state::stopped)
    throw death{found.cause + "; the next call starts it again"};
}

void sandbox::require_wanted_awake() const {
  if (wanted_ != container_state::running)
    throw death{"the sandbox has been suspended"};
}

} // namespace curfew::sandboxes
