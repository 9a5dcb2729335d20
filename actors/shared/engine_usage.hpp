#pragma once

#include "messages/pending_cleanup.hpp"

#include <mutex>
#include <unordered_map>

namespace curfew {

/// Which containers each engine has, and what they take of its budget. A container is entered
/// before the log or the engine hears of it, and taken out once its removal has succeeded, so this
/// never counts less than an engine runs. A start fills it from the log. Safe for any thread.
class engine_usage {
public:
  enum class role : std::uint8_t { running, suspended, warm, leaving };

  struct container {
    sandbox_site site;
    engine_usage::role role = role::running;
    /// Then it takes nothing.
    bool is_stopped = false;
  };

  struct amount {
    std::uint64_t slots = 0;
    std::uint64_t millicpus = 0;
    std::uint64_t memory = 0;

    /// The smallest part of the budget that one more container would leave free. Below zero if
    /// that does not fit.
    [[nodiscard]] double room_after(sandbox_share more, const engine_budget& budget) const;

    [[nodiscard]] amount without(sandbox_share one) const {
      return {slots - 1, millicpus - one.millicpus, memory - one.memory};
    }
  };

  struct totals {
    std::array<std::uint64_t, 4> by_role{};
    amount taken;
    /// Without the containers that are leaving.
    amount lasting;

    [[nodiscard]] std::uint64_t count(role which) const {
      return by_role.at(static_cast<std::size_t>(which));
    }
  };

  /// Version 1 did not log a share, so that comes from the policy as it is now.
  static container of(const session_state& session, const reloadable_settings& rules);
  static container of(const pending_cleanup& owed);

  void enter(const session_id& id, container entry);

  /// The same, unless that would go over the budget.
  [[nodiscard]] bool try_enter(const session_id& id, container entry, const engine_budget& budget);

  /// Does nothing if the container has been taken out.
  void change_role(const session_id& id, role next);
  void take_out(const session_id& id);

  [[nodiscard]] bool contains(const session_id& id) const;

  /// Of the engines that have any container.
  [[nodiscard]] std::map<std::string, totals> by_engine() const;

private:
  void replace(const session_id& id, std::optional<container> next);
  void count(const container& entry, int sign);

  mutable std::mutex mutex_;
  std::unordered_map<session_id, container> containers_;
  std::map<std::string, totals> totals_;
};

} // namespace curfew
