#pragma once

#include "actors/fleet/fleet_links.hpp"

namespace curfew {

/// Takes what has been seen of sandboxes to the log. No caller can be refused for that, so while
/// the log is behind or full, each sandbox's reports become one.
class report_queue {
public:
  explicit report_queue(const fleet_links& links) : links_{links} {}

  void add(const session_id& session, sandbox_report next) {
    constexpr std::size_t most_connections = 256;
    auto& waiting = waiting_[session];
    if (next.use) {
      waiting.interval = waiting.use ? std::nullopt : next.interval;
      waiting.use = std::move(next.use);
    }
    waiting.egress_bytes += next.egress_bytes;
    for (auto& entry : next.connections)
      if (waiting.connections.size() < most_connections)
        waiting.connections.push_back(std::move(entry));
  }

  /// False if some have to wait.
  bool flush() {
    if (waiting_.empty() || links_.pressure.refusal())
      return waiting_.empty();
    commit all;
    for (auto& [session, report] : std::exchange(waiting_, {}))
      all.records.push_back({{}, sandbox_observed{session, std::move(report)}});
    links_.log.submit(std::move(all));
    return true;
  }

private:
  const fleet_links& links_;
  std::map<session_id, sandbox_report> waiting_;
};

} // namespace curfew
