#pragma once

#include "actors/fleet/reconciler.hpp"

namespace curfew {

/// The creates that have no room yet. A tenant's are served in the order of their arrival, and the
/// tenant that has gone without for longest is first. Times are the host's uptime.
///
/// A create that waits *claims* its engines, so that room gathers for it and does not go to later
/// or smaller ones. It holds back other tenants on one engine only, and leaves them their reserves.
/// If it is too large to have a reserve itself, it delays those of their creates that may wait.
class create_queue {
public:
  create_queue(fleet_actor::pointer owner, const fleet_links& links, engines& hosts,
               reconciler& sandboxes)
      : owner_{owner}, links_{links}, engines_{hosts}, sandboxes_{sandboxes} {}

  void add(const msg::find_room& asked);

  /// Answers those that can be answered. Returns when to call again, if nothing happens before.
  duration serve(duration now);

  /// As of then.
  [[nodiscard]] bool is_claimed(const std::string& engine) const;

private:
  struct entry {
    msg::find_room asked;
    duration since{};
    std::uint64_t answers_before = 0;
    /// It has found no room at least once.
    bool has_waited = false;

    /// Those of one kind meet the same obstacles.
    [[nodiscard]] std::string kind() const;
  };

  struct line {
    /// By arrival.
    std::map<std::uint64_t, entry> entries;
    /// When it last got room, counted in grants.
    std::uint64_t last_served = 0;
    /// For one pass: its next entry, and why the earlier ones of each kind wait.
    std::map<std::uint64_t, entry>::iterator next;
    std::map<std::string, v1::problem> obstacles;
  };

  struct claim {
    std::string engine;
    tenant_id tenant;
    bool binds_others = false;
    bool is_large = false;
  };

  using outcome = std::variant<std::vector<sandbox_record>, keep_waiting, v1::problem>;

  /// Returns whether it has had its answer.
  bool serve(entry& create, line& own, duration now);
  outcome place(entry& create, line& own, duration now);
  outcome choose(const entry& create, const sandbox_policy& limits,
                 const std::vector<engine_offer>& offers, duration now);
  bool is_room_coming(std::vector<engine_offer> offers, sandbox_share share, duration now);
  void answer(const entry& create, or_problem<reservation_ptr> room);

  fleet_actor::pointer owner_;
  const fleet_links& links_;
  engines& engines_;
  reconciler& sandboxes_;
  std::map<tenant_id, line> lines_;
  std::vector<claim> claims_;
  std::uint64_t grants_ = 0;
  duration next_look_{};
  duration next_sweep_{};
};

} // namespace curfew
