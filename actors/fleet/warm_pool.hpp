#pragma once

#include "messages/fleet.hpp"

#include <list>

namespace curfew {

/// A container that is kept started. It has the id of the session that it will serve, so nothing
/// about it changes when that is created.
struct warm_container {
  session_id session;
  std::string policy;
  sandbox_policy made_with;
  engine_settings access;
  /// As its record has it.
  wall_time needed_until = wall_time::max();
};

/// When the session that takes a warm container now will have ended at the latest. Some sessions
/// have only the lifetime that an operator has set, and for those without any this is a year.
wall_time latest_end(const policy& offered, wall_time now);

/// The warm containers of all policies, and when to start more. Times are the host's uptime.
class warm_pool {
public:
  using filter = std::function<bool(const warm_container&)>;

  explicit warm_pool(std::function<bool(const session_id&)> is_ready)
      : is_ready_{std::move(is_ready)} {}

  /// The policies that are short of them, and may have one started now.
  [[nodiscard]] std::vector<std::string> wanting(const reloadable_settings& rules,
                                                 duration now) const;
  [[nodiscard]] bool is_short(const reloadable_settings& rules) const;
  [[nodiscard]] bool is_starting(const std::string& policy) const { return starting(policy) > 0; }

  void add(warm_container planned) { all_.push_back(std::move(planned)); }
  void remove(const session_id& id);
  /// Takes out the oldest that is ready and usable.
  std::optional<session_id> take(const std::string& policy, const filter& is_usable, duration now);

  /// A failure puts the policy's next start off, for longer each time.
  void note_start(const std::string& policy, bool succeeded, duration now);

  /// Those that no longer fit their policy or its number, or whose engine `is_fit` rejects.
  [[nodiscard]] std::vector<session_id> unwanted(const reloadable_settings& rules,
                                                 const filter& is_fit) const;

  /// Those that must go for one more sandbox to fit, or nothing if that would not do.
  [[nodiscard]] std::optional<std::vector<session_id>>
  in_the_way_of(sandbox_share share, const engine_config& engine, engine_load lasting) const;

  [[nodiscard]] std::optional<session_id> newest_on(const std::string& engine) const;

  /// Leaves the engine's room to a sandbox that waits for it, for a moment.
  void give_way(const std::string& engine, duration now);
  [[nodiscard]] bool gives_way(const std::string& engine, duration now) const;

private:
  struct pace {
    duration next_start{};
    duration pause{};
  };

  [[nodiscard]] bool lacks(const std::string& name, const policy& wanted) const;
  [[nodiscard]] std::int64_t starting(const std::string& policy) const;

  std::function<bool(const session_id&)> is_ready_;
  /// Oldest first.
  std::list<warm_container> all_;
  std::map<std::string, pace> paces_;
  /// By engine.
  std::map<std::string, duration> giving_way_until_;
};

} // namespace curfew
