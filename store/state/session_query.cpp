#include "store/state/session_query.hpp"

#include <algorithm>

namespace curfew::store {

bool session_query::matches(const session_state& session) const {
  return (session.end ? ended && session.end->at > forgotten_until : live) &&
         rank_of(session) <= newest && (!tenant || tenant == session.terms.tenant) &&
         (!agent_id || agent_id == session.terms.agent_id) &&
         (!user_id || user_id == session.terms.user_id.unboxed()) &&
         std::ranges::includes(session.terms.metadata, metadata) &&
         (!id_prefix || session.terms.id.text().starts_with(*id_prefix));
}

void page_builder::offer(std::uint64_t ordinal, const session_state& session) {
  if (!wants(ordinal))
    return;
  sessions_.emplace(ordinal, session);
  if (sessions_.size() > limit_)
    stop_at(sessions_.rbegin()->first);
}

void page_builder::stop_at(std::uint64_t ordinal) {
  next_ = ordinal;
  sessions_.erase(sessions_.lower_bound(ordinal), sessions_.end());
}

session_list page_builder::finish() {
  session_list result{.next = next_, .damaged = std::move(damaged_)};
  for (auto& [ordinal, session] : sessions_)
    result.sessions.push_back(std::move(session));
  return result;
}

} // namespace curfew::store
