#pragma once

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

private:
  struct pace {
    duration next_start{};
    duration pause{};
  };

  [[nodiscard]] std::uint64_t lack_of(const std::string& name, const policy& wanted) const;

  /// Oldest first.
  std::list<spare> spares_;
  std::map<std::string, pace> paces_;
};

} // namespace curfew
