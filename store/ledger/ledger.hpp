#pragma once

#include "messages/records.hpp"
#include "messages/v1/events.hpp"
#include "store/checkpoint/checkpoint.hpp"
#include "store/ledger/preference_queue.hpp"
#include "store/ledger/schedule.hpp"
#include "store/log/log.hpp"
#include "store/state/history.hpp"
#include "store/state/session_query.hpp"
#include "store/state/usage.hpp"

#include <boost/container/static_vector.hpp>

namespace curfew::store {

/// What a batch has brought about, beyond what its records say.
struct effects {
  std::vector<pending_cleanup> cleanups;
  std::vector<cleared_by> decisions_cleared;
  /// The tenants that have new events.
  std::set<tenant_id> announced_to;
};

struct history_stretch {
  std::vector<stored_entry> entries;
  /// The number of the entry that follows, if any does.
  std::optional<std::uint64_t> next;
};

/// All that is durable: the checkpoint, overlaid with the batches that it does not hold yet.
/// Belongs to one thread. Every call throws `failure` if the store is damaged.
class ledger {
public:
  /// A list looks at this many sessions at most, or fewer large ones, and then returns a short
  /// page.
  static constexpr std::size_t list_effort = 10'000;
  static constexpr std::size_t most_to_compare = 2048;

  /// Reads no session but those that the checkpoint has staged.
  explicit ledger(std::shared_ptr<checkpoint> base);

  /// Replays what the checkpoint lacks. Returns the log's word on repairs.
  std::optional<std::string> recover(log& source);

  /// Has fencing tokens go on from a number that no other history of this store can have reached.
  /// The result must be logged before any grant.
  counters_raised raise_tokens(wall_time now);

  /// Batches must come in order and without gaps.
  effects apply(const batch& next);

  [[nodiscard]] const store::progress& progress() const { return recent_.progress; }
  [[nodiscard]] const std::shared_ptr<checkpoint>& base() const { return base_; }

  [[nodiscard]] std::optional<session_state> find(const session_id& id) const;
  /// For ending a session and cleaning up after it: if its row is damaged, the result is partial.
  [[nodiscard]] std::optional<session_state> find_or_fall_back(const session_id& id) const;
  [[nodiscard]] std::optional<session_state>
  find(const tenant_id& tenant, std::string_view agent_id, std::string_view nonce) const;
  /// Whether the session is small, and a replay of its next record would have to search for it.
  [[nodiscard]] bool is_worth_logging(const session_state& session) const;
  [[nodiscard]] session_list list(const session_query& query) const;

  [[nodiscard]] const store::census& census() const { return census_; }
  [[nodiscard]] std::uint64_t sessions_in_quota(const tenant_id& tenant, std::string_view agent_id,
                                                std::string_view policy) const;
  /// Whether a live session owns it, or its clean-up is owed.
  [[nodiscard]] bool is_owned(const v1::resource& resource) const;

  /// Up to `limit` live sessions that are due for a check at `cutoff`. It costs what it finds.
  [[nodiscard]] due_sessions due(moment cutoff, schedule_cursor after, std::size_t limit);
  /// No session is due before this, though none need be due then.
  [[nodiscard]] deadlines earliest_check() const;
  /// False if none of the owner's sessions is due. It can be true without cause only if the owner's
  /// sessions and those that are due are both more than `most_to_compare`.
  [[nodiscard]] bool may_be_due(const session_owner& whose, moment now);
  /// Takes a session that is not live, or cannot be read, off the schedule, for now.
  void pass_over(const session_id& id);
  /// For start-up: those of which `needs_resuming` holds.
  [[nodiscard]] std::vector<session_state> sessions_to_resume() const;

  /// Up to `limit` of a session's signals, after its first `skip`.
  [[nodiscard]] std::vector<stored_signal> signals(const session_terms& session, std::uint64_t skip,
                                                   std::size_t limit) const;

  /// Up to `limit` events, from `after + 1` on. Nothing if that one has been purged.
  [[nodiscard]] std::optional<std::vector<v1::event>> events(std::uint64_t after,
                                                             std::size_t limit) const;

  [[nodiscard]] history_stretch history(const session_id& session,
                                        const v1::list_history& request) const;
  [[nodiscard]] std::optional<known_command> find_command(const session_id& session,
                                                          const operation_id& id) const;
  [[nodiscard]] v1::sample_page samples(const session_id& session,
                                        const v1::list_samples& request) const;
  /// Adds some rows, of one tenant or of all. Returns the next call's `from`, unless it is done.
  [[nodiscard]] std::optional<std::string> report_usage(const std::optional<tenant_id>& tenant,
                                                        const std::string& from,
                                                        usage_report& into) const;

  /// After rows have been dropped: has each account accrue only what its sandboxes and snapshots
  /// do.
  void balance_usage();

  // Either may have expired.
  [[nodiscard]] std::optional<lease> find_lease(const lease_name& name) const;
  [[nodiscard]] std::optional<decision> find_decision(const std::string& txn_id) const;

  /// Up to `limit` leases whose `keys::lease` lies after `after` and before `end`, by that key.
  [[nodiscard]] std::map<std::string, lease> leases(std::string_view after, std::string_view end,
                                                    std::size_t limit) const;

  // These four are for start-up.
  [[nodiscard]] std::map<std::string, secret_record> secrets() const;
  [[nodiscard]] std::map<snapshot_id, snapshot_record> snapshots() const;
  [[nodiscard]] std::map<key_id, token> tokens() const;
  void each_lease(const std::function<void(lease)>& visit) const;

  /// The clean-ups that are still owed, by number.
  [[nodiscard]] const std::map<std::uint64_t, pending_cleanup>& cleanups() const {
    return cleanups_;
  }

  [[nodiscard]] std::optional<v1::item> find_item(const std::string& id) const;
  /// Without those that are damaged.
  [[nodiscard]] std::vector<v1::item> find_items(const std::vector<std::string>& ids) const;
  [[nodiscard]] std::optional<item_aggregates> find_aggregates(const std::string& id) const;
  /// For start-up: the items and their signals that differ from the checkpoint.
  [[nodiscard]] changes unsaved_items() const;

  /// Empty for an unknown user. It lacks the updates that the user is still owed.
  [[nodiscard]] user_history find_user(const user_name& named) const;
  [[nodiscard]] bool owes_updates() const { return !owed_updates_.empty(); }
  [[nodiscard]] const preference_queue& owed_updates() const { return owed_updates_; }
  /// Works on them for about a millisecond, and `first` on those of one `keys::user`.
  void learn_some(const std::optional<std::string>& first = {});

  /// Reads only what an `earlier` result for that session lacks.
  [[nodiscard]] latest_signals latest_signals_of(const session_state& session,
                                                 const latest_signals& earlier = {}) const;

  /// How many records, events aside, the next checkpoint would write.
  [[nodiscard]] std::size_t changed() const { return recent_.size(); }

  /// Freezes the changes so far for `checkpoint::write`, which may run on another thread. Reads see
  /// them here until `end_checkpoint`. Until then it returns the same, so a write can be retried.
  /// Any updates that are owed are learned first.
  std::shared_ptr<const changes> begin_checkpoint();
  /// Returns them, since freeing them takes a while.
  std::shared_ptr<const changes> end_checkpoint();

  /// Brings the checkpoint up to date on this thread. After a failure it can be called again.
  void write_checkpoint(const std::optional<horizons>& past = {});
  [[nodiscard]] log_index checkpointed() const { return checkpointed_; }
  [[nodiscard]] bool is_checkpointed() const {
    return !frozen_ && checkpointed_ == progress().applied && changed() == 0;
  }

private:
  using overlay_list = boost::container::static_vector<const changes*, 2>;

  struct row_source {
    table tables::*stored;
    changed_rows changes::*newer;
  };
  static constexpr row_source history_rows{&tables::history, &changes::history};
  static constexpr row_source usage_rows{&tables::usage, &changes::usage};

  [[nodiscard]] std::optional<std::string> row_of(row_source in, const std::string& key) const;
  /// The first `limit` from `prefix + start` on that have the prefix. Some may be erased ones.
  [[nodiscard]] changed_rows rows_of(row_source in, const std::string& prefix,
                                     const std::string& start, std::size_t limit) const;
  /// Nothing if the session has been purged, or cannot be read.
  [[nodiscard]] std::optional<session_terms> terms_of(const session_id& id) const;
  [[nodiscard]] std::optional<snapshot_record> find_snapshot(const snapshot_id& id) const;

  /// Newest first.
  [[nodiscard]] overlay_list overlays() const;
  /// Brings what the checkpoint has up to date.
  void overlay_on(auto& stored, auto changes::*newer) const;
  /// The newest change of one record, or null if the checkpoint's row holds.
  template <class Map>
  [[nodiscard]] const typename Map::mapped_type* overlaid(Map changes::*in,
                                                          const typename Map::key_type& key) const {
    for (const auto* overlay : overlays())
      if (const auto found = (overlay->*in).find(key); found != (overlay->*in).end())
        return &found->second;
    return nullptr;
  }
  [[nodiscard]] const changed_session* overlaid(const session_id& id) const {
    return overlaid(&changes::sessions, id);
  }

  void apply(const cleanup_updated& update, const batch& within, effects& result);
  void apply(const lease_updated& update, const batch& within, effects& result);
  void apply(const decision_made& update, const batch& within, effects& result);
  void apply(const decision_cleared& update, const batch& within, effects& result);
  void apply(const orphan_found& update, const batch& within, effects& result);
  void apply(const store_identified& update, const batch& within, effects& result);
  void apply(const counters_raised& update, const batch& within, effects& result);
  void apply(const warm_planned& update, const batch& within, effects& result);
  void apply(const warm_retired& update, const batch& within, effects& result);
  void apply(const engine_drained& update, const batch& within, effects& result);
  void apply(const key_created& update, const batch& within, effects& result);
  void apply(const key_revoked& update, const batch& within, effects& result);
  void apply(const snapshot_updated& update, const batch& within, effects& result);
  void apply(const snapshot_retired& update, const batch& within, effects& result);
  void apply(const secret_updated& update, const batch& within, effects& result);
  void apply(const history_noted& update, const batch& within, effects& result);
  void apply(const sandbox_observed& update, const batch& within, effects& result);
  void apply(const webhook_advanced& update, const batch& within, effects& result);
  void apply(const items_written& update, const batch& within, effects& result);
  void apply(const item_deleted& update, const batch& within, effects& result);
  void apply(const signals_recorded& update, const batch& within, effects& result);

  void change_session(const record& next, const batch& within, effects& result);
  changed_session& open_for_change(const record& next);
  void enter(const session_state& created);
  void wind_up(const session_state& ended, wall_time at, effects& result);
  void count(const session_terms& terms, bool is_live);
  [[nodiscard]] std::uint64_t sessions_in_quota(const std::string& key) const;
  [[nodiscard]] static session_digest digest_of(const session_state& session);
  static void list_in(changes& overlay, const session_state& session);

  /// Nothing stands for a session that is not live.
  void reschedule(const session_terms& terms, std::optional<deadlines> from,
                  std::optional<deadlines> to);
  void extend(schedule_front& front, table tables::*stored,
              std::optional<duration> (*time_of)(deadlines), schedule_slot old_horizon);

  void owe_update(const user_name& user, decltype(preference_update::source) source,
                  wall_time logged_at);
  void keep_for_updates(const std::string& item_id);
  /// Empty if it is unknown or damaged.
  [[nodiscard]] v1::item item_for(const preference_update& next, const std::string& id) const;
  /// Returns whether the update is done.
  bool go_on_with(preference_update& next, user_history& user, std::int64_t& effort) const;
  [[nodiscard]] user_history stored_user(const std::string& key) const;

  void write_history(const record& next, const session_state& session, wall_time at);
  void add_entry(const session_id& session, stored_entry next, wall_time at);
  void end_command(const session_id& session, const command_ended& end, wall_time at);

  void charge(const usage_account& account, wall_time at, const usage_amounts& used,
              const usage_amounts& rate_change = {});
  void charge_sandbox(const session_state& session, const usage_amounts& earlier_rate, bool is_new,
                      wall_time at);
  /// `next` is null for one that is retired. Returns the agent that it counts for.
  std::optional<std::string> charge_snapshot(const snapshot_id& id, const snapshot_record* next,
                                             wall_time at);
  /// Returns what has been used since the reading before.
  usage_amounts add_sample(const session_terms& terms, const sandbox_report& report, wall_time at);

  void schedule_cleanup(pending_cleanup owed, wall_time at, effects& result);
  void announce(std::optional<v1::event> event, wall_time at, effects& result);

  std::shared_ptr<checkpoint> base_;
  std::shared_ptr<const changes> frozen_;
  changes recent_;
  log_index checkpointed_ = 0;
  store::census census_;
  schedule_front wall_front_;
  schedule_front service_front_;
  preference_queue owed_updates_;
  std::map<std::uint64_t, pending_cleanup> cleanups_;
  /// The keys of the leases that are tied to each session.
  std::set<std::pair<session_id, std::string>> tied_leases_;
};

} // namespace curfew::store
