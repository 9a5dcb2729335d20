#pragma once

#include "actors/fleet/engines.hpp"
#include "actors/fleet/sandbox_lifecycle.hpp"
#include "actors/fleet/secret_table.hpp"
#include "actors/fleet/snapshot_table.hpp"
#include "actors/fleet/warm_pool.hpp"
#include "messages/fair_queue.hpp"

#include <deque>

namespace curfew {

/// Every sandbox, from the reservation of its room until its removal is settled. It tells each
/// one's `sandbox_lifecycle` what happens, and takes the steps that this returns.
class reconciler {
public:
  reconciler(fleet_actor::pointer owner, const fleet_links& links, engines& hosts,
             snapshot_table& snapshots, const secret_table& secrets, const durable_fleet& durable);

  void take(const msg::sandbox_logged& logged);
  void take(const msg::await_sandbox& wanted);
  void take(const msg::action_finished& finished);
  void take(const msg::alert_raised& raised);
  void take(const msg::reservation_dropped& dropped);
  void take(const msg::removal_owed& scheduled);
  void take(const msg::attempt_removal& attempt);
  void take(const msg::removal_settled& settled);
  void take(const msg::abandon_sandboxes& stop);
  void take(const msg::run_job& wanted);
  void take(msg::job_returned returned);
  void take(const msg::close_port& closed);

  void take(const msg::snapshot_logged& logged);
  [[nodiscard]] std::set<snapshot_id> snapshots_in_use() const;
  /// Null once its session has ended.
  [[nodiscard]] const sandbox_record* record_of(const session_id& id) const;

  /// Doubts the sandboxes that the list contradicts, and returns the containers that are none's.
  std::vector<labelled_container> compare(const std::string& engine,
                                          std::vector<labelled_container> listed);
  /// Tells all gateways what they let out now, or only those that use one tenant's secrets.
  void renew_grants(const std::optional<tenant_id>& with_secrets_of = {});
  /// Goes on with all that the last daemon has left.
  void advance_all();
  /// Tries the persistent jobs that have failed again.
  void retry_jobs();
  /// Of the containers whose files are yet to be kept.
  void retry_stops(const std::string& engine);
  /// Goes on with the sandboxes that wait for room, or for their turn.
  void advance_those_waiting();
  [[nodiscard]] bool any_awaits_room() const { return !awaiting_room_.empty(); }

  /// Gives the pending creates whose time is up their last try. Returns when the next one is due.
  wall_time conclude_pending();
  /// Ends those that nobody waits for any more.
  void drop_unwanted_pending();

  [[nodiscard]] bool contains(const session_id& id) const { return sandboxes_.contains(id); }
  [[nodiscard]] bool is_warm(const session_id& id) const {
    return contains(id) && sandboxes_.at(id).life.logged == sandbox_stage::warm;
  }
  [[nodiscard]] const fleet_usage& usage() const { return usage_; }
  /// Whether sandboxes wait for their turn to start there.
  [[nodiscard]] bool is_backed_up(const std::string& engine) {
    return !turns_[engine].queue.empty();
  }

  /// Takes room for a new sandbox of the policy.
  sandbox_record reserve(const std::string& policy, const sandbox_policy& limits,
                         const tenant_id& tenant, const engine_offer& chosen,
                         const snapshot_pin& origin = {});
  /// The same with a warm container, if one is ready on any of these engines.
  std::optional<sandbox_record> reserve_warm(const std::string& policy, const tenant_id& tenant,
                                             std::span<const engine_offer> offers, duration now);
  void start_warm(const std::string& policy, const engine_offer& chosen);
  /// The warm container's removal becomes a clean-up.
  void retire(const session_id& id);
  /// Whether the engine has room or soon will. Warm containers give way to a sandbox that is
  /// needed.
  bool clear_room(const engine_offer& offer, sandbox_share share, duration now);

  warm_pool pool{[this](const session_id& id) { return sandboxes_.at(id).life.seen.has_value(); }};

private:
  struct entry {
    sandbox_record record;
    sandbox_lifecycle life;
    /// What its session has yet to answer.
    std::optional<msg::log_sandbox> asked;
    /// Of its create, and of the latest action that has failed.
    observation created;
    std::optional<v1::problem> failure;
    /// The engines that have failed to create it.
    std::set<std::string> tried;
    bool awaits_turn = false;
    /// Once an engine has had no room for it: until when it may be pending.
    std::optional<wall_time> gives_up;
    std::function<bool()> is_unwanted;
    /// What `usage_` has of it.
    std::vector<engine_claim> claims;
    std::vector<job_ptr> waiting;
    /// They wait too, but are no reason to wake it.
    std::vector<job_ptr> watches;
    std::list<job_ptr> running;
    /// Why its container has stopped, if it has and should not have.
    std::optional<death_cause> death;
    /// Why it is gone, if its engine has said.
    std::optional<death_cause> loss;
    std::vector<std::function<void(v1::reply)>> observers;
    removal_completion on_removal;
    /// Those that wait, the one under way, and the one that its end asks for.
    std::list<snapshot_id> snapshots;
    std::optional<snapshot_id> taking;
    std::optional<snapshot_id> keeps;
    int tries_to_keep = 0;
    egress::grant_ptr grant;

    [[nodiscard]] const session_id& id() const { return record.session; }
    [[nodiscard]] const sandbox_site& site() const { return record.terms.site; }
  };

  /// An engine is given only as many containers at once as it starts well.
  struct engine_turns {
    /// Since when.
    std::map<session_id, duration> taken;
    fair_queue<session_id> queue;
  };

  entry* find(const session_id& id);
  entry& add(sandbox_record record, sandbox_stage stage);
  void note_suspension(entry& box, const sandbox_record& logged);
  void end(entry& box);

  void advance(entry& box);
  /// These return false if the sandbox has to wait.
  bool take_step(entry& box, container_action action);
  bool take_step(entry& box, fleet_step step);
  bool take_turn(entry& box);
  bool take_room(entry& box);

  /// Due after each change to its stage, its room or its site.
  void recount(entry& box);
  void discount(entry& box);
  void keep_pending(entry& box, wall_time until);
  void note_lack_of_room(entry& box);
  bool resume_waiting(entry& box);
  void retry_pending(const std::string& engine,
                     const std::function<bool(const session_id&)>& is_worth_it);

  bool has_free_turn(const std::string& engine);
  void pass_turns_on();
  [[nodiscard]] or_problem<sandbox_address> prepare(entry& box, container_action action);
  void note_failure(entry& box, container_action action, const v1::problem& failure);
  void note_boot(entry& box, std::optional<std::uint64_t> boot,
                 const std::optional<death_cause>& cause);
  void note_death(entry& box, const std::optional<death_cause>& death);
  [[nodiscard]] std::optional<engine_offer> other_engine_for(const entry& box);
  void ask(entry& box, state_change change);
  void tell_observers(entry& box);

  void keep_files(entry& box, const snapshot_record& kept);
  void consider_snapshots(entry& box) const;
  void begin_snapshot(entry& box, sandbox_address& where);
  void finish_snapshot(entry& box, const observation& seen);
  void postpone_removal(entry& box);
  void remove_snapshot(const msg::attempt_removal& attempt);

  [[nodiscard]] egress::grant_ptr grant_for(const entry& box) const;
  void renew_grant(entry& box);

  void serve(entry& box, const std::vector<job_ptr>& jobs);
  void serve_watches(entry& box);
  void finish(const job_ptr& job, sandbox_result result);
  void refuse(entry& box, const v1::problem& cause,
              const std::function<bool(const sandbox_job&)>& matches = {});
  [[nodiscard]] sandbox_address address_of(const entry& box) const;

  fleet_actor::pointer owner_;
  const fleet_links& links_;
  engines& engines_;
  snapshot_table& snapshots_;
  const secret_table& secrets_;
  std::map<session_id, entry> sandboxes_;
  fleet_usage usage_;
  std::map<std::string, engine_turns> turns_;
  /// By the time of their last try. Some may have gone on since.
  std::set<std::pair<wall_time, session_id>> pending_;
  /// Since when.
  std::map<session_id, duration> awaiting_room_;
  std::vector<job_ptr> to_retry_;
  std::uint64_t last_asked_ = 0;
  bool is_abandoned_ = false;
};

} // namespace curfew
