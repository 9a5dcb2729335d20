// The ledger's part in what users like.

#include "store/checkpoint/keys.hpp"
#include "store/io/failure.hpp"
#include "store/ledger/ledger.hpp"
#include "store/state/decay.hpp"

namespace curfew::store {
namespace {

/// In units of about five microseconds, which is what a small item takes.
constexpr std::int64_t effort_per_turn = 200;
constexpr std::size_t bytes_per_effort = 4096;

void forget_if_outdated(preference& user, std::optional<std::uint64_t> embedding_space) {
  if (user.embedding_space != embedding_space)
    user = {.embedding_space = embedding_space};
}

/// A signal fades against the user's own latest, and not against today, so that history can teach.
preference_update::work begin_update(const recorded_signal& signal, preference& user,
                                     wall_time logged_at) {
  if (!user.direction.empty() && !user.latest)
    user.latest = logged_at;
  const auto left =
      signal.weight * decay(signal.at, user.latest.value_or(signal.at), signal.kind.half_life);
  return {
      .left = {{signal.item, signal.kind.negative ? -left : left}},
      .gist = {.strength = std::min(std::abs(left), 1.0), .from_dislikes = true, .at = signal.at}};
}

} // namespace

void ledger::owe_update(const user_name& user, decltype(preference_update::source) source,
                        wall_time logged_at) {
  owed_updates_.push(
      keys::user(user),
      {std::move(source), logged_at, progress().dimension.has_value(), progress().embedding_space});
}

void ledger::keep_for_updates(const std::string& item_id) {
  if (owed_updates_.empty())
    return;
  const auto found = recent_.items.find(item_id);
  if (found == recent_.items.end())
    owed_updates_.keep(item_id, std::nullopt);
  else
    owed_updates_.keep(item_id, found->second ? std::move(found->second->embedding) : embedding{});
}

v1::item ledger::item_for(const preference_update& next, const std::string& id) const try {
  const auto* kept = owed_updates_.kept_for(next, id);
  if (kept == nullptr)
    return find_item(id).value_or(v1::item{});
  if (*kept)
    return {.embedding = **kept};
  // No checkpoint has begun since, so the last one has it still.
  const bool is_frozen = frozen_ && frozen_->items.contains(id);
  return (is_frozen ? frozen_->items.at(id) : base_->read().item(id)).value_or(v1::item{});
} catch (const damage&) {
  return {};
}

void ledger::learn_some(const std::optional<std::string>& first) {
  for (auto effort = effort_per_turn; effort > 0 && !owed_updates_.empty();) {
    const auto user_id = first && owed_updates_.has(*first) ? *first : owed_updates_.any_user();
    try {
      auto user = recent_.users.find(user_id);
      if (user == recent_.users.end())
        user = recent_.users.emplace(user_id, stored_user(user_id)).first;
      if (go_on_with(owed_updates_.front(user_id), user->second, effort))
        owed_updates_.pop(user_id);
    } catch (const damage&) {
      // The user's row, or the session's signals. Nobody else's preference depends on them.
      owed_updates_.pop(user_id);
    }
  }
}

bool ledger::go_on_with(preference_update& next, user_history& user, std::int64_t& effort) const {
  if (!next.begun) {
    forget_if_outdated(user.preference, next.embedding_space);
    next.begun = std::make_unique<preference_update::work>();
    if (const auto* signal = std::get_if<recorded_signal>(&next.source)) {
      *next.begun = begin_update(*signal, user.preference, next.logged_at);
    } else {
      const auto ended = find(std::get<session_id>(next.source)).value();
      const auto at = ended.end.value().at;
      *next.begun = {.left = interests_in(latest_signals_of(ended), at),
                     .gist = {.from_dislikes = true, .at = at}};
      effort -= 1 + std::ssize(next.begun->left) / 16;
    }
  }
  auto& [left, direction, gist] = *next.begun;
  for (; effort > 0 && !left.empty(); left.erase(left.begin()), --effort) {
    const auto& [id, weight] = *left.begin();
    user.seen.add(id, gist.at);
    if (!next.has_dimension)
      continue;
    const auto item = item_for(next, id);
    direction.add(unit(item.embedding), weight);
    gist.from_dislikes = gist.from_dislikes && (item.embedding.empty() || weight <= 0);
    effort -= static_cast<std::int64_t>(
        (item.embedding.size() * sizeof(float) + (item.text ? item.text->size() : 0)) /
        bytes_per_effort);
  }
  if (!left.empty())
    return false;
  gist.target = direction.unit();
  if (!gist.target.empty())
    learn(user.preference, gist);
  return true;
}

user_history ledger::stored_user(const std::string& key) const {
  if (const auto* newer = overlaid(&changes::users, key))
    return *newer;
  return base_->read().find<user_history>(&tables::preferences, key).value_or(user_history{});
}

user_history ledger::find_user(const user_name& named) const {
  auto user = stored_user(keys::user(named));
  forget_if_outdated(user.preference, progress().embedding_space);
  return user;
}

latest_signals ledger::latest_signals_of(const session_state& session,
                                         const latest_signals& earlier) const {
  const auto end = session.signals_written;
  const auto first = end - std::min<std::uint64_t>(end, telling_signals);
  auto known = earlier.end > first ? earlier.end - first : 0;
  // It has fewer than it should if some were dropped as damaged.
  known = known <= earlier.signals.size() ? known : 0;
  latest_signals result{session.terms.id, end, {}, session.tallies};
  result.signals.reserve(end - first);
  result.signals.assign(earlier.signals.end() - static_cast<std::ptrdiff_t>(known),
                        earlier.signals.end());
  if (first + known < end)
    for (auto& signal : signals(session.terms, first + known, end - first - known)) {
      signal.annotation.reset();
      result.signals.push_back(std::move(signal));
    }
  result.bytes = sizeof result + result.tallies.size() * sizeof(tally);
  for (const auto& signal : result.signals)
    result.bytes += sizeof signal + signal.item.size();
  return result;
}

} // namespace curfew::store
