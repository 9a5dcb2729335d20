#pragma once

#include "actors/archive/signal_cache.hpp"
#include "actors/runtime/call.hpp"
#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/connections.hpp"
#include "store/directory/keyring.hpp"
#include "store/ledger/ledger.hpp"

namespace curfew {

inline user_name user_in(const v1::get_preference& request) {
  return {tenant_id::or_default(request.tenant), request.user_id};
}

/// Replies that come from durable state alone. For the thread that owns the ledger.
struct reader {
  const store::ledger& durable;
  const timekeeper& clock;
  const current_settings& settings;
  const connections& clients;
  const store::keyring& keys;

  [[nodiscard]] v1::reply read(const v1::list_sessions& request) const;
  [[nodiscard]] v1::reply read(const v1::list_cleanups& request) const;
  /// A page is short only if thousands of leases have expired and are not cleared yet.
  [[nodiscard]] v1::reply read(const v1::list_leases& request) const;
  [[nodiscard]] v1::reply read(const v1::get_item& request) const;
  [[nodiscard]] v1::reply read(const v1::get_item_signals& request) const;
  [[nodiscard]] v1::reply read(const v1::get_preference& request) const;

  /// For any call that names a session.
  [[nodiscard]] v1::reply answer_for_session(call& next) const;

  /// The user that a query is for: the one that it names, or else its session's.
  [[nodiscard]] std::optional<user_name> user_of(const msg::personalize& query) const;
  void personalize(const msg::personalize& query, const std::optional<user_name>& named,
                   signal_cache& signals) const;

  /// Nothing if the session is past its retention.
  [[nodiscard]] std::optional<session_state> retained(std::optional<session_state> session) const;

private:
  /// Sessions that ended at or before this are past their retention.
  [[nodiscard]] wall_time forgotten_until() const;
};

} // namespace curfew
