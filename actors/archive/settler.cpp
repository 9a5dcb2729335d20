#include "actors/archive/settler.hpp"

#include "store/checkpoint/keys.hpp"

namespace curfew {

void settler::when_none_due(const session_owner& whose, continuation then) {
  if (!ledger_.may_be_due(whose, clock_.now()))
    return then();
  owner_->send(supervisor_,
               msg::end_overdue_sessions{[owner = archive_actor{owner_}, then = std::move(then)] {
                 caf::anon_send(owner, msg::barrier{then});
               }});
}

void settler::when_learned(const user_name& user, continuation then) {
  when_none_due({.tenant = user.tenant, .user_id = user.id},
                [this, user_id = store::keys::user(user), then = std::move(then)] {
                  if (!ledger_.owed_updates().has(user_id))
                    return then();
                  auto& readers = waiting_[user_id];
                  if (readers.empty())
                    turns_.push_back(user_id);
                  readers.emplace(ledger_.owed_updates().last_number(), then);
                });
}

void settler::when_keeping_up(continuation then) {
  constexpr std::size_t most_behind = 2000;
  if (writers_.empty() && ledger_.owed_updates().of_signals() <= most_behind)
    return then();
  writers_.push_back(std::move(then));
}

void settler::learn() {
  if (!turn_is_coming_)
    updates_due();
}

void settler::updates_due() {
  if (turns_.empty()) {
    ledger_.learn_some();
  } else {
    auto user_id = std::move(turns_.front());
    turns_.pop_front();
    ledger_.learn_some(user_id);
    auto& readers = waiting_.at(user_id);
    while (!readers.empty() && readers.begin()->first < ledger_.owed_updates().next_of(user_id))
      readers.extract(readers.begin()).mapped()();
    if (readers.empty())
      waiting_.erase(user_id);
    else
      turns_.push_back(std::move(user_id));
  }
  if (ledger_.owed_updates().of_signals() == 0)
    for (const auto& then : std::exchange(writers_, {}))
      then();
  turn_is_coming_ = ledger_.owes_updates() || !turns_.empty();
  if (turn_is_coming_)
    owner_->send(owner_, msg::updates_due{});
}

} // namespace curfew
