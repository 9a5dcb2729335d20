#pragma once

#include "messages/coordination.hpp"
#include "messages/pending_cleanup.hpp"
#include "messages/v1/items.hpp"
#include "store/checkpoint/recent_listing.hpp"
#include "store/state/aggregate.hpp"
#include "store/state/stored.hpp"

#include <unordered_map>

namespace curfew::store {

/// A record's new value, or what took it away.
template <class T>
struct replacement {
  std::optional<T> value;
  cleared_by cause = cleared_by::use;
};

/// What a search through all changed sessions needs of each.
struct session_digest {
  session_id id;
  std::uint64_t ordinal = 0;
  /// Nothing once it has ended.
  std::optional<deadlines> next_check;
};

struct encoded_event {
  wall_time at;
  std::string bytes;
};

/// By their keys, and encoded. An empty one is erased.
using changed_rows = std::map<std::string, std::string>;

/// The net effect of a stretch of the log: what the next checkpoint writes.
struct changes {
  store::progress progress;
  std::unordered_map<session_id, changed_session> sessions;
  /// By `keys::nonce`.
  std::unordered_map<std::string, session_id> nonces;
  // These two are for reads alone.
  std::vector<session_digest> digests;
  /// By `keys::listing`.
  std::unordered_map<std::string, recent_listing> listings;
  /// Nothing if no session is counted differently.
  std::optional<store::census> census;
  /// By `keys::quota`: how many sessions are live.
  std::unordered_map<std::string, std::uint64_t> quotas;
  /// By `keys::resource`: whether a session owns it, or its clean-up is owed.
  std::unordered_map<std::string, bool> owned;
  /// The last of them is `progress.last_event`.
  std::vector<encoded_event> events;
  /// By `keys::lease`.
  std::unordered_map<std::string, replacement<lease>> leases;
  std::unordered_map<std::string, replacement<decision>> decisions;
  /// By number; nothing for one that is no longer owed.
  std::map<std::uint64_t, std::optional<pending_cleanup>> cleanups;
  /// Nothing for one that is revoked.
  std::map<key_id, std::optional<token>> tokens;
  std::map<snapshot_id, std::optional<snapshot_record>> snapshots;
  std::map<std::string, std::optional<secret_record>> secrets;
  // By item id, in order, which is how LMDB takes many best; nothing for one that is deleted.
  std::map<std::string, std::optional<v1::item>> items;
  std::map<std::string, std::optional<item_aggregates>> aggregates;
  /// By `keys::user`.
  std::unordered_map<std::string, user_history> users;
  changed_rows history;
  changed_rows usage;
  /// The checkpoint has staged these, and only their merge is left to do.
  bool is_staged = false;

  /// How many records, events aside, this holds.
  [[nodiscard]] std::size_t size() const {
    return sessions.size() + cleanups.size() + leases.size() + decisions.size() + items.size() +
           aggregates.size() + users.size() + tokens.size() + snapshots.size() + secrets.size() +
           history.size() + usage.size();
  }

  [[nodiscard]] std::uint64_t events_before() const { return progress.last_event - events.size(); }
};

} // namespace curfew::store
