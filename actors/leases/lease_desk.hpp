#pragma once

#include "actors/supervisor/sweeper.hpp"
#include "actors/time/alarm.hpp"
#include "actors/wal/outbox.hpp"

#include <list>

namespace curfew {

/// Grants, renews and clears leases. Its state runs ahead of the log, as a session's does.
///
/// It is part of the supervisor because the roster tells at once whether a session could be
/// overdue. If one could, the desk starts a sweep and goes on when the session has been heard from.
/// A session can still be closed while a grant is on its way; the log's order then decides.
class lease_desk {
public:
  static constexpr std::size_t max_waiters_per_key = 10'000;
  static constexpr std::size_t max_waiters = 50'000;

  [[nodiscard]] static bool serves(const v1::request& request);

  lease_desk(supervisor_actor::pointer owner, context& shared, const roster& sessions,
             sweeper& sweeps, std::uint64_t last_token);

  void restore(lease held);
  void serve(call_ptr next);

  /// The session has a new time on the roster, or has left it.
  void session_changed(const session_id& id);

  // These three take the owner's messages of the same purpose.
  void clear(const overdue_leases& found);
  void wake(std::uint64_t alarm);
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
  struct contest {
    std::optional<lease> holder;
    /// First come, first served. Every acquire passes through here, also one that will not wait.
    std::list<waiter> waiters;
    curfew::outbox outbox;
    wall_time wakes = wall_time::max();
  };

  using key_iterator = std::map<lease_name, contest>::iterator;

  enum class standing { live, unsure, gone };

  [[nodiscard]] standing standing_of(const std::optional<session_id>& session) const;
  [[nodiscard]] static bool is_repeat(const waiter& asking, const lease& held);

  void acquire(call_ptr next, key_iterator key, std::optional<session_id> session);
  void renew_or_release(const call_ptr& next, key_iterator key, const std::string& lease_id);

  /// Does all that is due for a key, and forgets it if it is free. That invalidates `key`.
  void advance(key_iterator key);
  /// False if it has to wait for word of a session.
  bool find_holder(key_iterator key);
  void answer_waiters(key_iterator key);
  void set_alarm(key_iterator key, bool decided);

  void grant(key_iterator key, const waiter& first);
  void clear_if_expired(key_iterator key);
  void end_lease(key_iterator key, lease_step step, cleared_by cause = cleared_by::use);
  void drop_holder(key_iterator key);
  waiter dequeue(key_iterator key, std::list<waiter>::iterator position);
  void confirm(key_iterator key, call_ptr next);
  void refuse_for(const session_id& session, call_ptr next);

  supervisor_actor::pointer owner_;
  context& context_;
  const roster& roster_;
  sweeper& sweeper_;
  std::uint64_t last_token_;
  std::size_t waiting_ = 0;
  std::map<lease_name, contest> keys_;
  /// One entry for each holder and each waiter that has a session.
  std::multiset<std::pair<session_id, lease_name>> by_session_;
  std::set<std::pair<wall_time, lease_name>> wakeups_;
  alarm alarm_;
};

} // namespace curfew
