#pragma once

#include "actors/leases/leases_actor.hpp"
#include "actors/leases/session_watch.hpp"
#include "actors/runtime/alarm.hpp"
#include "actors/shared/outbox.hpp"

#include <list>

namespace curfew {

/// Grants, renews and clears leases. Its state runs ahead of the log, as a session's does.
///
/// If a session could be overdue, the table has it check itself, and goes on when it has word. A
/// session can still be closed while a grant is on its way; the log's order then decides.
class lease_table {
public:
  static constexpr std::size_t max_waiters_per_key = 10'000;
  static constexpr std::size_t max_waiters = 50'000;

  lease_table(leases_actor::pointer owner, const leases_links& links, std::uint64_t last_token)
      : owner_{owner}, links_{links}, last_token_{last_token} {}

  void restore(lease held);
  void serve(const call_ptr& next);

  void heard_from(const msg::session_standing& word);
  void confirm(const msg::tied_lease_logged& done);
  void tidy() { sessions_.tidy(); }

  /// Clears those that are still as the checkpoint had them.
  void clear(const msg::overdue_leases& found);
  void wake(msg::alarm_rang alarm);
  void submit_held(const lease_name& name);

  /// Refuses all who wait, as the daemon is stopping.
  void dismiss_waiters();

private:
  struct waiter {
    call_ptr request;
    std::optional<session_id> session;
    wall_time gives_up;
  };

  /// A key that is held or waited for.
  struct key_state {
    std::optional<lease> holder;
    /// First come, first served. Every acquire passes through here, also one that will not wait.
    std::list<waiter> waiters;
    curfew::outbox outbox;
    wall_time wakes = wall_time::max();
    /// When all of its waiters were last looked at.
    wall_time reviewed;
  };

  using key_iterator = std::map<lease_name, key_state>::iterator;

  using liveness = session_watch::liveness;

  [[nodiscard]] static bool is_repeat(const waiter& asking, const lease& held);

  void serve(const v1::acquire_lease& request, const call_ptr& next);
  void serve(const v1::renew_lease& request, const call_ptr& next);
  void serve(const v1::release_lease& request, const call_ptr& next);
  void serve(const v1::break_lease& request, const call_ptr& next);
  void serve(const v1::get_lease& request, const call_ptr& next);
  /// Calls `act` with the key, once neither the caller's session nor the holder's can be overdue.
  void with_key(const lease_name& name, const std::optional<session_id>& session,
                const call_ptr& next, const auto& act);
  /// The same, if the caller holds the key.
  void as_holder(const auto& request, const call_ptr& next, const auto& act);

  void enqueue(call_ptr next, key_iterator key, std::optional<session_id> session);

  /// Does all that is due for a key, and forgets it if it is free. That invalidates `key`.
  void advance(key_iterator key);
  /// In place of that, after a request that has left the holder as it was. It looks only at the
  /// waiter that the request has added. False if that is not enough.
  bool advance_briefly(key_iterator key, std::size_t earlier_waiters);
  /// False if it has to wait for word of a session.
  bool find_holder(key_iterator key);
  void answer_waiters(key_iterator key, std::list<waiter>::iterator first);
  void wake_at(key_iterator key, wall_time when);
  void set_alarm(key_iterator key, bool decided);

  void grant(key_iterator key, const waiter& first);
  void move_deadline(std::optional<service_time> from, std::optional<service_time> to);
  void clear_if_expired(key_iterator key);
  void end_lease(key_iterator key, lease_step step, cleared_by cause = cleared_by::use);
  void drop_holder(key_iterator key);
  waiter dequeue(key_iterator key, std::list<waiter>::iterator position);
  void confirm(key_iterator key, call_ptr next);
  void tie(const session_id& session, const lease_name& name);
  void untie(const session_id& session, const lease_name& name);
  void refuse_for(const session_id& session, call_ptr next);

  leases_actor::pointer owner_;
  leases_links links_;
  std::uint64_t last_token_;
  fair_shares waiting_;
  std::map<lease_name, key_state> keys_;
  /// One entry for each holder and each waiter that has a session.
  std::multiset<std::pair<session_id, lease_name>> by_session_;
  std::set<std::pair<wall_time, lease_name>> wakeups_;
  /// Of all holders.
  std::multiset<service_time> deadlines_;
  alarm alarm_;
  session_watch sessions_{links_.router, links_.clock, links_.gauge};
};

} // namespace curfew
