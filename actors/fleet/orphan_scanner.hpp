#pragma once

#include "actors/fleet/reconciler.hpp"

namespace curfew {

/// An engine can finish a request after whoever asked has crashed or given up, and operators can
/// remove containers. So this lists them, has the reconciler compare its own, and schedules the
/// removal of any other whose session has ended. Times are the host's uptime.
class orphan_scanner {
public:
  orphan_scanner(fleet_actor::pointer owner, const fleet_links& links, reconciler& known)
      : owner_{owner}, links_{links}, known_{known} {}

  /// For a while from now.
  void scan_often();
  /// The owner gets a `containers_listed` for each engine. Returns when the next scan is due.
  duration scan_if_due(duration now);
  void take(const msg::containers_listed& listed);

private:
  struct findings {
    /// By their ids: those that have been seen once, and should not be there.
    std::set<std::string> suspects;
    std::set<std::string> unknown;
    bool is_scanning = false;
    bool is_failing = false;
  };

  void judge(const std::string& engine, const labelled_container& container, const session_id& id,
             const std::optional<session_state>& session);
  void leave_alone(const std::string& engine, const labelled_container& container);
  void count_unknown();

  fleet_actor::pointer owner_;
  const fleet_links& links_;
  reconciler& known_;
  duration due_ = duration::max();
  duration pause_{};
  std::map<std::string, findings> engines_;
};

} // namespace curfew
