#pragma once

#include "actors/fleet/fleet_links.hpp"

#include <set>

namespace curfew {

/// Every snapshot, from before its engine makes it until its removal is a clean-up. It runs ahead
/// of the log, and logs each change. The owner gets a `snapshot_logged` for a plan or an outcome.
class snapshot_table {
public:
  /// Called on any thread, once what it is told is durable.
  using observer = std::function<void(or_problem<snapshot_pin>)>;

  /// What the last daemon has left pending counts as abandoned.
  snapshot_table(fleet_actor::pointer owner, const fleet_links& links,
                 const std::map<snapshot_id, snapshot_record>& durable);

  /// In any state. Null if there is none.
  [[nodiscard]] const snapshot_record* find(const snapshot_id& id) const;
  /// These two find only those that callers can see, or soon will. Without a tenant, an id may be
  /// anybody's, and a name is that of `default`.
  [[nodiscard]] const snapshot_record* find(const std::optional<tenant_id>& tenant,
                                            const std::string& id_or_name) const;
  [[nodiscard]] const snapshot_record* with_nonce(const session_id& session,
                                                  const std::string& nonce) const;
  [[nodiscard]] v1::snapshot_page list(const v1::list_snapshots& request) const;

  /// What is left of its quota. A deleted snapshot counts for as long as a sandbox needs it.
  [[nodiscard]] std::uint64_t room_of(const tenant_id& tenant) const;
  /// Why the tenant cannot have another snapshot, of so many bytes.
  [[nodiscard]] std::optional<v1::problem> check_quota(const tenant_id& tenant,
                                                       std::uint64_t bytes) const;
  void plan(const snapshot_record& wanted);
  /// The same for one that a clean-up has in the log. False if it has been concluded already.
  bool expect(const snapshot_record& kept);
  /// One that does not fit its tenant's quota has failed.
  [[nodiscard]] or_problem<snapshot_details> admit(const snapshot_id& id,
                                                   snapshot_details made) const;
  void conclude(const snapshot_id& id, const or_problem<snapshot_details>& outcome);
  /// Tells of its outcome, or of the next failure on the way there.
  void observe(const snapshot_id& id, observer tell);
  void report_failure(const snapshot_id& id, const v1::problem& cause);
  /// The service is stopping.
  void dismiss_observers();

  void note_use(const snapshot_id& id);
  void remove(const snapshot_id& id, const principal& actor = {});
  /// Removes those that have expired. It comes before any lookup.
  void expire();
  /// Has the data removed that nothing needs any more.
  void retire(const std::function<std::set<snapshot_id>()>& in_use);

private:
  struct entry {
    snapshot_record record;
    std::vector<std::weak_ptr<const snapshot_record>> pins;
    std::vector<observer> observers;

    auto& live_pins() {
      std::erase_if(pins, [](const auto& one) { return one.expired(); });
      return pins;
    }
  };

  void keep(const snapshot_record& next);
  void count(const snapshot_record& one, bool is_added);
  /// Returns the record to log.
  record change(snapshot_record next, snapshot_state state);
  void log(std::vector<record> records);
  void retire(const snapshot_record& unused);

  fleet_actor::pointer owner_;
  const fleet_links& links_;
  std::map<snapshot_id, entry> all_;
  fair_shares bytes_;
  /// These three have those that are ready.
  std::map<wall_time, snapshot_id, std::greater<>> newest_first_;
  std::set<std::pair<wall_time, snapshot_id>> by_expiry_;
  std::map<std::pair<tenant_id, std::string>, snapshot_id> by_name_;
  /// These two also have those that are pending.
  std::map<std::pair<session_id, std::string>, snapshot_id> by_nonce_;
  fair_shares counts_;
  std::set<snapshot_id> leaving_;
  wall_time next_sweep_;
  bool is_stopping_ = false;
};

v1::snapshot view_of(const snapshot_record& ready, time_limit retention);

} // namespace curfew
