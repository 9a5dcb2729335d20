#include "actors/leases/session_watch.hpp"

namespace curfew {

void session_watch::retain(const session_id& id) {
  ++open(id).retained;
}

void session_watch::release(const session_id& id) {
  if (--sessions_.at(id).retained == 0)
    maybe_unused_.push_back(id);
}

void session_watch::tidy() {
  for (const auto& id : maybe_unused_)
    if (const auto found = sessions_.find(id);
        found != sessions_.end() && found->second.retained == 0 && !found->second.asked)
      sessions_.erase(found);
  maybe_unused_.clear();
  gauge_.set_involves_sessions(!sessions_.empty());
}

session_watch::liveness session_watch::of_holder(const std::optional<session_id>& session) {
  if (!session)
    return liveness::live;
  auto& [word, retained, asked, deferred] = open(*session);
  if (word && word->state == kind::gone)
    return liveness::gone;
  if (const auto now = clock_.now();
      word && word->due.wall > now.wall && word->due.service > now.service)
    return liveness::live;
  if (!std::exchange(asked, true))
    router_.send(*session, msg::check_deadlines{}, thread_use::lend);
  return liveness::unsure;
}

session_watch::liveness session_watch::of_caller(const std::optional<session_id>& session,
                                                 const call& asking) {
  if (session)
    if (const auto& word = open(*session).word;
        word && (word->state != kind::live || !asking.may_see(word->tenant, word->agent_id)))
      return liveness::gone;
  return of_holder(session);
}

bool session_watch::has_ended(const session_id& id) const {
  const auto& word = sessions_.at(id).word;
  return word && word->state == kind::gone;
}

std::optional<deadlines> session_watch::due(const std::optional<session_id>& session) const {
  if (!session)
    return deadlines{};
  const auto& known = sessions_.at(*session);
  return known.word && !known.asked ? std::optional{known.word->due} : std::nullopt;
}

void session_watch::defer(const session_id& id, call_ptr next) {
  sessions_.at(id).deferred.push_back(std::move(next));
}

std::vector<call_ptr> session_watch::hear(msg::session_standing word) {
  const auto found = sessions_.find(word.session);
  if (found == sessions_.end())
    return {};
  maybe_unused_.push_back(word.session);
  found->second.word = std::move(word);
  found->second.asked = false;
  return std::exchange(found->second.deferred, {});
}

session_watch::watched& session_watch::open(const session_id& id) {
  const auto [position, is_new] = sessions_.try_emplace(id);
  if (is_new) {
    gauge_.set_involves_sessions(true);
    maybe_unused_.push_back(id);
  }
  return position->second;
}

} // namespace curfew
