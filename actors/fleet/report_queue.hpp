#pragma once

#include "actors/fleet/fleet_links.hpp"

namespace curfew {

/// Takes what has been seen of sandboxes to the log. No caller can be refused for that, so while
/// the log is behind or full, each sandbox's reports become one.
class report_queue {
public:
  explicit report_queue(const fleet_links& links) : links_{links} {}

  void add(const session_id& session, sandbox_report next) {
    auto& waiting = waiting_[session];
    // Of several readings in one run the last is enough, since each has the engine's counter.
    if (next.use) {
      const bool adds_up =
          waiting.use && waiting.use->run == next.use->run && waiting.interval && next.interval;
      waiting.interval = adds_up ? *waiting.interval + *next.interval : next.interval;
      waiting.use = std::move(next.use);
    }
    waiting.egress_bytes += next.egress_bytes;
    for (auto& entry : next.connections)
      add_connection(waiting.connections, std::move(entry));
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
  /// Past a limit, they are only counted.
  static void add_connection(std::vector<v1::history_entry>& all, v1::history_entry next) {
    constexpr std::size_t most_named = 256;
    if (all.size() < most_named)
      return all.push_back(std::move(next));
    const auto sum = std::ranges::find(all.begin() + most_named, all.end(), next.allowed,
                                       &v1::history_entry::allowed);
    if (sum != all.end())
      sum->count = sum->count.value_or(1) + next.count.value_or(1);
    else
      all.push_back(without_destination(std::move(next)));
  }

  const fleet_links& links_;
  std::map<session_id, sandbox_report> waiting_;
};

} // namespace curfew
