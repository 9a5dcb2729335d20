// Which engine a new container goes to.

#pragma once

#include "actors/fleet/engine_health.hpp"
#include "actors/shared/engine_usage.hpp"

#include <span>

namespace curfew {

/// An engine that the policy allows, and that is not drained.
struct engine_offer {
  const engine_config* config = nullptr;
  engine_health* health = nullptr;
  engine_usage::totals use;
  /// For this policy, of late.
  bool fails_to_start = false;

  [[nodiscard]] double room_after(sandbox_share more) const {
    return use.taken.room_after(more, config->budget);
  }
};

/// For how long a call waits for room that is about to be free.
constexpr duration time_for_room = std::chrono::seconds{5};

/// Those with room for the container. Those that fail to start it come last, and otherwise the one
/// with most of its budget free is first.
std::vector<engine_offer> with_room(std::span<const engine_offer> offers, sandbox_share share);

/// A create that is being placed.
struct placement_wish {
  sandbox_share share;
  /// An engine's answer shows that it is there only if its number is higher.
  std::uint64_t answers_before = 0;
  duration waited{};
  /// A warm container that would do is being started, or one that is in the way is being removed.
  bool room_is_coming = false;
};

struct keep_waiting {};

/// An engine must have answered since the create came, so that none is logged for one that is gone.
std::variant<engine_offer, keep_waiting, v1::problem>
choose_engine(std::span<const engine_offer> offers, const placement_wish& wish, duration now);

} // namespace curfew
