#pragma once

#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "store/ledger/ledger.hpp"

#include <deque>

namespace curfew {

/// No answer may depend on a background task. So this holds a read back until the overdue sessions
/// that it could meet have ended, or its user's updates are learned. Continuations run on the
/// archive's thread, and at once if there is nothing to wait for.
class settler {
public:
  settler(archive_actor::pointer owner, const supervisor_actor& supervisor, const timekeeper& clock,
          store::ledger& durable)
      : owner_{owner}, supervisor_{supervisor}, clock_{clock}, ledger_{durable} {}

  void when_none_due(const session_owner& whose, continuation then);

  /// Once all that has happened so far has moved the user's preference.
  void when_learned(const user_name& user, continuation then);

  /// For the answer to a write of shared signals. Holding it slows a backfill down to the pace of
  /// learning, so that the updates run out now and then, and a checkpoint can begin.
  void when_keeping_up(continuation then);

  /// Takes one turn at the updates. While more are owed, the owner gets an `updates_due`.
  void learn();
  void updates_due();

private:
  archive_actor::pointer owner_;
  const supervisor_actor& supervisor_;
  const timekeeper& clock_;
  store::ledger& ledger_;
  /// By `keys::user`, and then by the number of the last update that each waits for.
  std::map<std::string, std::multimap<std::uint64_t, continuation>> waiting_;
  /// Those users, in the order of their turns.
  std::deque<std::string> turns_;
  std::vector<continuation> writers_;
  bool turn_is_coming_ = false;
};

} // namespace curfew
