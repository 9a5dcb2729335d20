#pragma once

#include "actors/shared/engine_usage.hpp"
#include "messages/placement.hpp"

#include <list>

namespace curfew {

/// A container that is kept started. It has the id of the session that it will serve, so nothing
/// about it changes when that is created.
struct spare {
  enum class stage : std::uint8_t { starting, ready, offered };

  placement where;
  std::string policy;
  engine_settings access;
  spare::stage stage = stage::starting;
};

/// The spares of all policies, and when to start more. Times are the host's uptime.
class warm_pool {
public:
  /// The policies that are short of spares, and may have one started now.
  [[nodiscard]] std::vector<std::string> wanting(const reloadable_settings& rules,
                                                 duration now) const;
  [[nodiscard]] bool is_short(const reloadable_settings& rules) const;

  void add(spare planned) { spares_.push_back(std::move(planned)); }

  /// Null once it has left the pool.
  [[nodiscard]] spare* find(const session_id& id);
  void remove(const session_id& id);

  /// The oldest that is ready on an engine which `accepts`, or null.
  spare* offer(const std::string& policy, const std::function<bool(const spare&)>& accepts,
               duration now);
  [[nodiscard]] bool is_starting(const std::string& policy) const;

  /// A failure puts the policy's next start off, for longer each time.
  void note_start(const std::string& policy, bool succeeded, duration now);

  /// Those that no longer fit their policy or its number, or whose engine `is_fit` rejects.
  [[nodiscard]] std::vector<session_id>
  unwanted(const reloadable_settings& rules, const std::function<bool(const spare&)>& is_fit) const;

  /// The spares that must go for one more sandbox to fit, or nothing if that would not do.
  [[nodiscard]] std::optional<std::vector<session_id>>
  in_the_way_of(sandbox_share share, const engine_config& engine,
                engine_usage::amount lasting) const;

  /// Leaves the engine's room to a sandbox that waits for it, for a moment.
  void give_way(const std::string& engine, duration now);
  [[nodiscard]] bool gives_way(const std::string& engine, duration now) const;

private:
  struct pace {
    duration next_start{};
    duration pause{};
  };

  [[nodiscard]] std::uint64_t lack_of(const std::string& name, const policy& wanted) const;

  /// Oldest first.
  std::list<spare> spares_;
  std::map<std::string, pace> paces_;
  /// By engine.
  std::map<std::string, duration> giving_way_until_;
};

} // namespace curfew
