#include "app/daemon/node/scrubber.hpp"

#include "app/adapters/sleep.hpp"
#include "store/backup/verify.hpp"
#include "store/io/failure.hpp"

namespace curfew {

using namespace std::chrono_literals;
using steady = std::chrono::steady_clock;

scrubber::scrubber(checkpoint_source source, time_limit interval, std::function<void()> on_pass)
    : source_{std::move(source)} {
  if (!interval)
    return;
  thread_ = std::jthread{[=, this, on_pass = std::move(on_pass)](const std::stop_token& stop) {
    for (duration pause = std::min<duration>(1s, *interval); sleep_for(pause, stop);) {
      const bool finished = read_all(stop);
      if (finished)
        on_pass();
      // Damage can go with the row that it is in.
      const auto stored = source_();
      const bool is_sound = finished && stored && !stored->report().any();
      pause = is_sound ? *interval : std::min<duration>(1min, *interval);
    }
  }};
}

bool scrubber::read_all(const std::stop_token& stop) const {
  const auto stored = source_();
  if (!stored)
    return false;
  const auto findings = stored->report().times();
  try {
    store::verifier pass{stored};
    for (auto began = steady::now(); pass.step(); began = steady::now()) {
      // So that it takes about a fiftieth of one core or of the disk.
      const auto pause = std::chrono::ceil<duration>(50 * (steady::now() - began));
      if (!sleep_for(std::clamp<duration>(pause, 50ms, 1s), stop) || source_() != stored)
        return false;
    }
  } catch (const store::failure&) {
    return false; // No reader was free.
  }
  if (stored->report().times() == findings)
    stored->report().clear();
  return true;
}

} // namespace curfew
