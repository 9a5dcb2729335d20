// Which engine a new container goes to.

#pragma once

#include "actors/fleet/engine_health.hpp"

#include <span>

namespace curfew {

/// What one sandbox counts as.
struct engine_claim {
  sandbox_site site;
  sandbox_stage stage = sandbox_stage::reserved;
  bool has_room = true;
  tenant_id tenant;
};

/// An engine's containers. One counts from before the log or the engine hears of it until its
/// removal has succeeded, so this is never less than the engine runs.
struct engine_usage {
  std::uint64_t running = 0;
  std::uint64_t suspended = 0;
  std::uint64_t warm = 0;
  std::uint64_t leaving = 0;
  engine_load taken;
  /// Without those that are leaving.
  engine_load lasting;

  /// Without the warm ones either.
  std::map<tenant_id, engine_load> by_tenant;

  void count(const engine_claim& one);
  void discount(const engine_claim& one);
  [[nodiscard]] bool is_empty() const { return running + suspended + warm + leaving == 0; }

private:
  void apply(const engine_claim& one, auto change);
};

/// By the engines' names.
using fleet_usage = std::map<std::string, engine_usage>;

/// An engine that the policy allows, and that is not drained.
struct engine_offer {
  const engine_config* config = nullptr;
  engine_health* health = nullptr;
  engine_usage use;
  /// For this policy, of late.
  bool fails_to_start = false;

  [[nodiscard]] double room_after(sandbox_share more) const {
    return use.taken.with(more).room_in(config->budget);
  }
};

/// For how long a call waits for room that is about to be free.
constexpr duration time_for_room = std::chrono::seconds{5};

/// Those with room for the container. Those that fail to start it come last, and otherwise the one
/// with most of its budget free is first.
std::vector<engine_offer> with_room(std::span<const engine_offer> offers, sandbox_share share);

/// How one more sandbox stands to its tenant's share of some engines. Their budgets are shared as
/// any limit is, but a reserve counts in whole sandboxes.
struct tenant_standing {
  bool has_reserve = false;
  bool is_within_reserve = false;
  /// There is room, but it is reserved for other tenants.
  bool is_beyond_share = false;
};

/// The tenants that share some engines, each with the smallest sandbox that it may have there.
using engine_tenants = std::map<tenant_id, sandbox_share>;

/// A tenant's only sandbox may take the reserves of others, or a large one could never run.
tenant_standing standing_on(std::span<const engine_offer> offers, const tenant_id& tenant,
                            sandbox_share share, engine_tenants tenants);

/// How many of this size they would hold if they were empty.
std::uint64_t capacity_for(sandbox_share share, std::span<const engine_offer> offers);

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
