#pragma once

#include "actors/fleet/fleet_links.hpp"
#include "actors/fleet/placement.hpp"

namespace curfew {

/// The engines that are configured, and how they are doing. Times are the host's uptime.
class engines {
public:
  engines(fleet_actor::pointer owner, const fleet_links& links,
          const std::vector<std::string>& drained)
      : owner_{owner}, links_{links}, drained_{drained.begin(), drained.end()} {}
  engines(const engines&) = delete;
  engines& operator=(const engines&) = delete;
  ~engines() { clear_metrics(); }

  void follow_settings();
  /// As of then.
  [[nodiscard]] const reloadable_settings& rules() const { return *rules_; }

  /// Null if it is not configured.
  [[nodiscard]] engine_health* find(const std::string& name);

  /// The owner gets an `engine_probed`.
  void probe(engine_health& health, duration now);
  /// Returns when the next is due.
  duration probe_those_due(duration now);
  /// Returns whether the engine is back.
  bool take(const msg::engine_probed& probed);
  /// To probes, so far.
  [[nodiscard]] std::uint64_t answers() const { return answers_; }

  [[nodiscard]] bool is_drained(const std::string& name) const { return drained_.contains(name); }
  void apply(const engine_drained& change);

  [[nodiscard]] std::vector<engine_offer> offers_for(const std::string& policy, fleet_usage use,
                                                     duration now);
  /// The tenants that have a token, and a policy that can use any of these.
  [[nodiscard]] engine_tenants tenants_on(std::span<const engine_offer> offers) const;

  [[nodiscard]] std::vector<v1::engine> views(fleet_usage use);
  void publish_metrics(fleet_usage use);

private:
  void clear_metrics() const;

  fleet_actor::pointer owner_;
  const fleet_links& links_;
  std::shared_ptr<const reloadable_settings> rules_;
  std::map<std::string, engine_health> by_name_;
  std::set<std::string> drained_;
  std::uint64_t answers_ = 0;
  /// How many engines the metrics show.
  std::size_t published_ = 0;
};

} // namespace curfew
