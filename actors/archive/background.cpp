#include "actors/archive/background.hpp"

#include "actors/archive/answers.hpp"
#include "actors/archive/items.hpp"
#include "actors/dispatch/call.hpp"
#include "actors/queries/query.hpp"
#include "actors/session/view.hpp"
#include "messages/errors.hpp"

namespace curfew {

std::optional<v1::reply> look_up_background(const store::ledger& durable, const context& shared,
                                            call& next) {
  auto [user_id, session_id, similar_to] = references_in(next.request());
  auto& found = next.query()->background;
  if (session_id) {
    const auto session = if_retained(durable.find(next.session()), shared);
    if (!session || !next.may_see(session->terms.agent_id))
      return errors::no_session(*session_id);
    if (session->end)
      return answer_after_end(*session, *session->end, next.request());
    found.interests = durable.interests_of(*session, shared.clock.now().wall);
    if (!user_id)
      user_id = session->terms.user_id.unboxed();
  }
  found.example = similar_to ? durable.find_item(*similar_to) : std::nullopt;
  if (similar_to && !found.example)
    return no_item(*similar_to);
  if (auto liking = user_id ? durable.find_preference(*user_id) : std::nullopt)
    found.preference = std::move(liking->vector);
  return std::nullopt;
}

} // namespace curfew
