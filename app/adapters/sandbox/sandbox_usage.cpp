// What a sandbox uses and why things die in it, as its engine sees that from outside.

#include "app/adapters/sandbox/sandbox.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

#include <cstring>

namespace curfew::sandboxes {

task<std::optional<resource_use>> sandbox::read_counters(backend& engine) {
  constexpr std::uint64_t most_believed = std::uint64_t{1} << 50U;
  if (engine.can_measure())
    co_return co_await engine.measure(container_);
  const auto first = co_await guest(0);
  channel asking{first, guest::measure_use{}, timeout()};
  const auto answer = co_await asking.finish();
  const auto counted = guest::decode<guest::counters>(answer);
  if (std::max(counted.cpu_microseconds, counted.memory) > most_believed)
    throw guest::violation{"a measurement is out of bounds"};
  // A pod has only one run.
  co_return resource_use{"pod", duration{counted.cpu_microseconds}, counted.memory};
}

task<> sandbox::measure() {
  constexpr std::chrono::seconds longest_silence{10};
  const auto engine = engine_;
  std::optional<resource_use> use;
  try {
    if (has_processes_)
      use = co_await read_counters(*engine);
  } catch (const std::exception&) {
    // The next reading makes up for it.
  }
  if (!use)
    co_return;
  if (!use->disk && disk_ && disk_->used() > 0)
    use->disk = disk_->used();
  const auto now = steady::now();
  const auto before = std::exchange(measured_at_, now);
  if (use == reported_ && now < reported_at_ + longest_silence)
    co_return;
  reported_ = use;
  reported_at_ = now;
  sandbox_report report{std::move(use)};
  if (before)
    report.interval = std::chrono::ceil<duration>(now - *before);
  service_.tell.on_report(container_.session, std::move(report));
}

task<> sandbox::measure_once_more() {
  if (engine_->can_measure())
    co_return co_await measure();
  const auto done = std::make_shared<std::optional<condition>>(thread_);
  asio::co_spawn(thread_, measure(),
                 [self = shared_from_this(), done](const std::exception_ptr&) { done->reset(); });
  if (auto& waiting = *done)
    co_await waiting->wait(steady::now() + std::chrono::seconds{1});
}

/// A server that waits for requests takes far less than a tenth of a core, or of its limit.
task<> sandbox::require_idle(backend& engine) {
  constexpr duration window = std::chrono::milliseconds{250};
  std::optional<resource_use> before;
  std::optional<resource_use> after;
  try {
    before = co_await read_counters(engine);
    co_await pause_for(window);
    after = co_await read_counters(engine);
  } catch (const std::exception&) {
    // Then nothing speaks against it.
  }
  const auto millicpus = limits_.millicpus > 0 ? std::min(limits_.millicpus, 1000UL) : 1000;
  if (before && after && after->cpu - before->cpu > window * std::int64_t(millicpus) / 10'000) {
    auto busy = errors::conflict("the sandbox is computing");
    busy.reason = errors::is_computing;
    throw problem_error{busy};
  }
}

std::string sandbox::at_memory_limit() const {
  return limits_.memory > 0
             ? fmt::format(" at the sandbox's limit of {} MiB", limits_.memory >> 20U)
             : " on its machine";
}

void sandbox::note_inspection(const inspection& found) {
  // Otherwise it was stopped on purpose.
  if (found.state != container_state::stopped || !found.death || !has_processes_ || next_cause_)
    return;
  next_cause_ = found.death;
  if (causes::out_of_memory.is(found.death))
    next_cause_->detail += at_memory_limit();
}

task<std::optional<death_cause>> sandbox::explain(guest::ending& ending) {
  const auto engine = engine_;
  if (ending.timed_out)
    co_return causes::timed_out("it was killed at its timeout");
  if (ending.out_of_memory) {
    std::optional<bool> is_confirmed;
    try {
      is_confirmed = co_await engine->has_run_out_of_memory(container_);
    } catch (const failure&) {
      // Then only the guest says so.
    }
    if (is_confirmed == true)
      co_return causes::out_of_memory("the kernel killed it for want of memory," +
                                      at_memory_limit());
    ending.out_of_memory = !is_confirmed;
  }
  if (ending.was_cancelled == true)
    co_return causes::cancelled("it was killed at a caller's request");
  // That is how a shell tells that a program of its has been killed.
  const auto signal = ending.exit_code == 128 + SIGKILL ? SIGKILL : ending.signal.value_or(0);
  if (const auto* name = signal < NSIG ? ::sigabbrev_np(static_cast<int>(signal)) : nullptr)
    co_return causes::killed(fmt::format("it was killed by the signal {}", name));
  co_return std::nullopt;
}

} // namespace curfew::sandboxes
