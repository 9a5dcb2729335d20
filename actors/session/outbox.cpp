#include "actors/session/outbox.hpp"

#include <caf/send.hpp>
#include <caf/typed_event_based_actor.hpp>

namespace curfew {

void outbox::then(continuation step) {
  draft().then.push_back(std::move(step));
}

commit& outbox::draft() {
  if (!held_)
    held_ = std::make_shared<commit>();
  return *held_;
}

void outbox::add(record next) {
  auto& records = draft().records;
  if (!records.empty() && std::holds_alternative<session_refreshed>(records.back().change) &&
      std::holds_alternative<session_refreshed>(next.change))
    records.pop_back();
  records.push_back(std::move(next));
}

void outbox::submit(context& shared) {
  release_coming_ = false;
  if (!held_)
    return;
  last_ = held_;
  shared.submit(std::move(held_));
}

void outbox::submit_or_hold(context& shared, session_actor::pointer owner) {
  if (release_coming_)
    return;
  if (last_.expired())
    return submit(shared);
  release_coming_ = true;
  shared.when_durable(
      [actor = session_actor{owner}] { caf::anon_send(actor, release_atom::value); });
}

} // namespace curfew
