#pragma once

#include "messages/records.hpp"
#include "messages/v1/events.hpp"
#include "store/checkpoint/checkpoint.hpp"
#include "store/items/preference.hpp"
#include "store/log/log.hpp"
#include "store/state/session_query.hpp"

namespace curfew::store {

/// What a batch has brought about, beyond what its records say.
struct effects {
  std::vector<pending_cleanup> cleanups;
  std::vector<cleared_by> decisions_cleared;
};

/// All that is durable: the checkpoint, overlaid with the batches that it does not hold yet.
/// Belongs to one thread. Every call throws `failure` if the store is damaged.
class ledger {
public:
  /// A list looks at this many stored sessions at most, and then returns a short page.
  static constexpr std::size_t list_effort = 10'000;

  explicit ledger(std::shared_ptr<checkpoint> base);

  /// Replays what the checkpoint lacks and checkpoints it. Returns the log's word on repairs.
  std::optional<std::string> recover(log& source);

  /// Batches must come in order and without gaps.
  effects apply(const batch& next);

  [[nodiscard]] const store::progress& progress() const { return recent_.progress; }
  [[nodiscard]] const std::shared_ptr<checkpoint>& base() const { return base_; }

  [[nodiscard]] std::optional<session_state> find(const session_id& id) const;
  [[nodiscard]] std::optional<session_state> find(std::string_view agent_id,
                                                  std::string_view nonce) const;
  [[nodiscard]] session_list list(const session_query& query) const;

  /// Up to `limit` of a session's signals, after its first `skip`.
  [[nodiscard]] std::vector<stored_signal> signals(const session_terms& session, std::uint64_t skip,
                                                   std::size_t limit) const;

  /// Up to `limit` events, from `after + 1` on. Nothing if that one has been purged.
  [[nodiscard]] std::optional<std::vector<v1::event>> events(std::uint64_t after,
                                                             std::size_t limit) const;

  // Either may have expired.
  [[nodiscard]] std::optional<lease> find_lease(const lease_name& name) const;
  [[nodiscard]] std::optional<decision> find_decision(const std::string& txn_id) const;

  /// Up to `limit` leases whose `keys::lease` starts with `prefix` and follows `after`, by that
  /// key.
  [[nodiscard]] std::map<std::string, lease> leases(std::string_view prefix, std::string_view after,
                                                    std::size_t limit) const;

  /// The clean-ups that are still owed, by number.
  [[nodiscard]] const std::map<std::uint64_t, pending_cleanup>& cleanups() const {
    return cleanups_;
  }

  [[nodiscard]] std::optional<v1::item> find_item(const std::string& id) const;
  [[nodiscard]] std::vector<v1::item> find_items(const std::vector<std::string>& ids) const;
  [[nodiscard]] std::optional<item_aggregates> find_aggregates(const std::string& id) const;
  /// Empty for an unknown user.
  [[nodiscard]] user_history find_user(const std::string& user_id) const;

  /// What a session's latest signals say of each item, as of `now`.
  [[nodiscard]] interests interests_of(const session_state& session, wall_time now) const;

  /// How many records, events aside, the next checkpoint would write.
  [[nodiscard]] std::size_t changed() const { return recent_.size(); }

  /// Freezes the changes so far for `checkpoint::write`, which may run on another thread. Reads see
  /// them here until `end_checkpoint`. Until then it returns the same, so a write can be retried.
  std::shared_ptr<const changes> begin_checkpoint();
  void end_checkpoint() { frozen_.reset(); }

private:
  /// Newest first.
  [[nodiscard]] std::vector<const changes*> overlays() const;
  [[nodiscard]] const changed_session* overlaid(const session_id& id) const;

  void apply(const cleanup_updated& update, const batch& within, effects& result);
  void apply(const lease_updated& update, const batch& within, effects& result);
  void apply(const decision_made& update, const batch& within, effects& result);
  void apply(const decision_cleared& update, const batch& within, effects& result);
  void apply(const orphan_found& update, const batch& within, effects& result);
  void apply(const store_identified& update, const batch& within, effects& result);
  void apply(const counters_raised& update, const batch& within, effects& result);
  void apply(const items_written& update, const batch& within, effects& result);
  void apply(const item_deleted& update, const batch& within, effects& result);
  void apply(const signals_recorded& update, const batch& within, effects& result);
  void learn_from(const session_state& ended);
  void learn_from(const recorded_signal& signal, wall_time now);
  void teach(taste& user, const interests& shown, double strength, wall_time at) const;
  user_history& open_user(const std::string& user_id);
  void forget_if_outdated(taste& user) const;
  void change_session(const record& next, const batch& within, effects& result);
  changed_session& open_for_change(const session_id& id, const state_change& change);
  void wind_up(const session_state& ended, wall_time at, effects& result);
  void schedule_cleanup(pending_cleanup owed, wall_time at, effects& result);
  void announce(std::optional<v1::event> event, wall_time at);

  std::shared_ptr<checkpoint> base_;
  std::shared_ptr<const changes> frozen_;
  changes recent_;
  std::map<std::uint64_t, pending_cleanup> cleanups_;
  /// The keys of the leases that are tied to each session.
  std::set<std::pair<session_id, std::string>> tied_leases_;
};

} // namespace curfew::store
