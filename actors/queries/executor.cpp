#include "actors/queries/executor.hpp"

#include "store/io/failure.hpp"

#include <cmath>

namespace curfew {
namespace {

/// What the asker likes, in terms of the items that exist now.
struct asker {
  asker(const personalization& known, const session_preference& own, finder& among)
      : signals{own}, session{own.direction()} {
    if (among.fits(known.preference))
      user = known.preference;
  }

  const session_preference& signals;
  store::embedding session;
  store::embedding_view user;
};

/// Between -1 and 1, so that no crowd outvotes relevance, and still telling a thousand from a
/// million.
double saturated(double popularity) {
  const auto magnitude = std::log1p(std::abs(popularity));
  return std::copysign(magnitude / (magnitude + 3), popularity);
}

/// Adds the popular items that have no embedding, below all that have.
void top_up(candidates& near, const candidates& popular) {
  const auto lowest = std::min(-1.0, std::ranges::min(near, {}, &candidate::score).score);
  for (const auto& [item, amount] : popular)
    if (item->vector == 0)
      near.push_back({item, saturated(amount) + 2 * lowest});
}

/// Adds to each relevance in multiples of the best one, so that weights mean the same for a cosine,
/// for BM25 and for a count.
void score(candidates& list, const plan& budget, const asker& who, finder& among, wall_time now) {
  const auto& how = budget.scoring;
  if (budget.scored)
    keep_best(list, *budget.scored);
  // Enough to put an item that the session has skipped behind the others.
  constexpr double dislike_weight = 2;
  double best = 0;
  for (const auto& next : list)
    best = std::max(best, next.score);
  const auto preferred =
      store::blend{}.add(who.user, how.user_weight).add(who.session, how.session_weight).sum();
  for (auto& [item, total] : list) {
    double boost = 0;
    if (how.signal_weight > 0)
      boost += how.signal_weight * saturated(store::measured(item->signals, how.popularity, now));
    if (const auto values = preferred.empty() ? store::embedding_view{} : among.embedding_of(*item);
        !values.empty())
      boost += store::dot(preferred, values);
    if (const auto affinity = how.session_weight > 0 ? who.signals.affinity(item) : 0;
        affinity != 0)
      boost += affinity * (affinity < 0 ? dislike_weight : how.session_weight);
    total += boost * (best > 0 ? best : 1);
  }
}

v1::results page_of(candidates list, const plan& budget, degradation level) {
  if (budget.max_per_creator)
    list = diversify(std::move(list), budget.limit, *budget.max_per_creator);
  else
    keep_best(list, budget.limit);
  v1::results page{.degradation_level = std::string{name_of(level)}, .plan = budget.publish()};
  page.items.reserve(list.size());
  for (const auto& [item, total] : list)
    page.items.push_back({item->id, total, item->title, item->creator});
  return page;
}

const v1::filter& or_everything(const std::optional<v1::filter>& wanted) {
  static const v1::filter everything;
  return wanted ? *wanted : everything;
}

} // namespace

v1::results executor::run(const v1::retrieve& request, const query& given, wall_time now) {
  const auto& [from, how, cap] = given.rules->profiles.find(request.profile)->second;
  const plan budget{given.level, how, request.limit, cap};
  finder among{source_, budget, or_everything(request.filter), given.personal};
  const asker who{given.personal, preference_of(given, among, now), among};
  candidates list;
  if (const auto& example = given.personal.example) {
    among.exclude(example->id);
    list = example->embedding.empty()
               ? matching(among, example->title.value_or("") + ' ' + example->text.value_or(""))
               : among.nearest(example->embedding);
  } else if (from == source::newest) {
    list = among.newest(now);
  } else {
    if (const auto liking = store::blend{}.add(who.user, 1).add(who.session, 1).unit();
        from == source::preference && !liking.empty())
      list = among.nearest(liking);
    if (list.empty())
      list = among.most_popular(boards_, now);
    else if (list.size() < budget.limit)
      top_up(list, among.most_popular(boards_, now));
  }
  score(list, budget, who, among, now);
  return page_of(std::move(list), budget, given.level);
}

v1::results executor::run(const v1::search& request, const query& given, wall_time now) {
  const plan budget{given.level, given.rules->search, request.limit, request.max_per_creator};
  finder among{source_, budget, or_everything(request.filter), given.personal};
  auto list = request.text ? matching(among, *request.text) : candidates{};
  if (!request.vector.empty()) {
    auto near = among.nearest(request.vector);
    list = request.text ? fuse(std::move(list), std::move(near)) : std::move(near);
  }
  score(list, budget, asker{given.personal, preference_of(given, among, now), among}, among, now);
  return page_of(std::move(list), budget, given.level);
}

const session_preference& executor::preference_of(const query& given, finder& among,
                                                  wall_time now) {
  return preferences_.of(given.personal.signals.get(), among, source_.items.version(), now);
}

candidates executor::matching(const finder& among, std::string_view words) {
  try {
    return among.matching(words, text_);
  } catch (const store::failure& error) {
    on_damage_(error.what());
    return {};
  }
}

} // namespace curfew
