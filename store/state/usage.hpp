// What sandboxes and snapshots have used, by the hour.
//
// Much of that accrues with time. It is stored as the changes of its rate, and not as a total for
// each hour. So an event changes one row however long the sandbox has lived, no timer is needed,
// and an outage is no special case.

#pragma once

#include "messages/history.hpp"
#include "messages/session_state.hpp"

namespace curfew::store {

using usage_hour = std::chrono::sys_time<std::chrono::hours>;

/// As in `v1::usage`, or so much a second. Rates are whole numbers, so they cancel exactly.
struct usage_amounts {
  double sandboxes = 0;
  double sandbox_seconds = 0;
  double suspended_seconds = 0;
  double cpu_seconds = 0;
  double memory_byte_seconds = 0;
  double used_memory_byte_seconds = 0;
  double snapshot_byte_seconds = 0;
  double egress_bytes = 0;

  void add(const usage_amounts& more, double times = 1);

  bool operator==(const usage_amounts&) const = default;
};
BOOST_DESCRIBE_STRUCT(usage_amounts, (),
                      (sandboxes, sandbox_seconds, suspended_seconds, cpu_seconds,
                       memory_byte_seconds, used_memory_byte_seconds, snapshot_byte_seconds,
                       egress_bytes))

struct usage_account {
  tenant_id tenant;
  std::string agent_id;
  std::string policy;

  static usage_account of(const session_terms& terms) {
    return {terms.tenant, terms.agent_id, terms.policy};
  }

  auto operator<=>(const usage_account&) const = default;
};

/// One account in one hour.
struct usage_row {
  usage_account account;
  usage_hour hour;
  /// It counts from the hour's start on.
  usage_amounts rate_change;
  /// Less what that counts too much, since the changes came later in the hour.
  usage_amounts used;

  void change_rate(const usage_amounts& change, wall_time at);
};

/// What its sandbox takes each second as it is now.
usage_amounts rate_of(const session_state& session);

/// Also what is kept of a sandbox's latest reading, with the counter in place of `cpu`.
struct stored_sample {
  wall_time at;
  resource_use use;
  /// Over which `use.cpu` was spent.
  duration interval{};
};

/// Adds rows up. Those of one tenant must come in the order of their hours, from its first on.
class usage_report {
public:
  /// `after` is the key in the request's cursor.
  usage_report(v1::get_usage request, wall_time now, std::string after = {});

  void add(const usage_row& row);
  [[nodiscard]] v1::usage_page finish();

private:
  /// A tenant, and the agent or the policy or nothing.
  using group = std::pair<std::string, std::string>;

  struct meter {
    usage_amounts rate;
    wall_time since;
  };

  void accrue(const group& whose, meter& running, wall_time until);
  usage_amounts& total_of(const group& whose, wall_time at);

  [[nodiscard]] static std::string key_of(const group& whose) {
    return whose.first + '\0' + whose.second;
  }

  v1::get_usage request_;
  std::string after_;
  wall_time start_;
  wall_time end_;
  /// No row from this hour on counts.
  wall_time beyond_;
  std::map<group, meter> meters_;
  /// By day, if the request goes by that.
  std::map<group, usage_amounts> totals_;
};

} // namespace curfew::store
