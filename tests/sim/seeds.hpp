// CURFEW_SIM_SEEDS says how many seeds to play, and CURFEW_SIM_SEED which comes first.

#pragma once

#include "actors/runtime/logging.hpp"

#include <doctest/doctest.h>
#include <fmt/format.h>

#include <unistd.h>

#include <random>

namespace curfew::sim {

class violation : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

inline void require(bool holds, std::string_view promise, std::string_view subject) {
  if (!holds)
    throw violation{fmt::format("{}: {}", promise, subject)};
}

/// Gives the same numbers with any standard library.
class dice {
public:
  explicit dice(std::uint64_t seed) : random_{seed} {}

  std::uint64_t any() { return random_(); }
  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }
  bool one_in(std::uint64_t count) { return below(count) == 0; }

private:
  std::mt19937_64 random_;
};

inline std::uint64_t from_environment(const char* name, std::uint64_t otherwise) {
  const auto* given = std::getenv(name);
  return given != nullptr ? std::stoull(given) : otherwise;
}

inline void prepare_process() {
  logging::set_level(logging::level::error);
  // A disk would only make the stores' syncs slow.
  if (::access("/dev/shm", W_OK) == 0)
    ::setenv("TMPDIR", "/dev/shm", /*overwrite=*/0);
}

/// `Simulation::play` returns how much has succeeded, which on average must be over `least`.
/// Otherwise the faults have left nothing to check.
template <class Simulation>
void play_seeds(std::size_t least) {
  prepare_process();
  const auto first = from_environment("CURFEW_SIM_SEED", 1);
  const auto count = from_environment("CURFEW_SIM_SEEDS", 100);
  std::size_t successes = 0;
  for (auto seed = first; seed < first + count; ++seed) {
    const auto replay = fmt::format(
        "replay with: CURFEW_SIM_SEED={} CURFEW_SIM_SEEDS=1 build/tests/simulation", seed);
    INFO(replay);
    REQUIRE_NOTHROW(successes += Simulation{seed}.play());
  }
  CHECK(successes > least * count);
  // Or a seed could not be replayed.
  CHECK(Simulation{first}.play() == Simulation{first}.play());
}

} // namespace curfew::sim
