#include "actors/queries/finder.hpp"

#include "store/items/preference.hpp"

#include <queue>

namespace curfew {
namespace {

double recency(const store::entry& item, wall_time now) {
  const auto days = std::chrono::duration<double, std::chrono::days::period>{now - item.created_at};
  return days.count() >= 0 ? 1 / (1 + days.count()) : 2 - 1 / (1 - days.count());
}

void trim(candidates& list, std::size_t count) {
  if (list.size() > count)
    keep_best(list, count);
}

} // namespace

finder::finder(const store::collection& source, const plan& budget, const v1::filter& wanted,
               const personalization& asker)
    : lock_{source.mutex}, source_{source}, items_{source.items}, plan_{budget},
      filter_{source.items, wanted} {
  if (!budget.scoring.exclude_seen)
    return;
  filter_.exclude(store::seen_items{asker.seen});
  if (asker.signals)
    for (const auto& signal : asker.signals->signals)
      filter_.exclude(signal.item);
}

candidates finder::nearest(store::embedding_view wanted) {
  if (wanted.empty() || !fits(wanted))
    return {};
  const auto target = store::unit(wanted);
  const bool by_dot = plan_.scoring.similarity == similarity::dot;
  candidates result;
  double other_cosines = -1;
  if (!few_pass()) {
    other_cosines = add_closest(target, plan_.candidates, result);
    // What someone has seen is just what lies closest to what they like.
    if (plan_.scoring.exclude_seen && result.size() < plan_.candidates / 2 &&
        filter_.exclusions() > plan_.candidates / 2) {
      result.clear();
      other_cosines = add_closest(target, plan_.candidates + filter_.exclusions(), result);
    }
  }
  // Few pass, or the filter has left too few of the graph's for a page.
  if (result.size() < std::min(plan_.limit, plan_.candidates)) {
    result.clear();
    other_cosines = -1;
    filter_.each([&](const store::entry& item) {
      if (const auto values = embedding_of(item); !values.empty())
        result.push_back({&item, store::dot(target, values)});
    });
  }
  if (by_dot) {
    for (auto& [item, score] : result)
      score *= item->length;
    add_longest(target, other_cosines, result);
    for (const auto scale = store::length_of(wanted); auto& one : result)
      one.score *= scale;
  }
  trim(result, plan_.candidates);
  return result;
}

double finder::add_closest(store::embedding_view target, std::size_t count, candidates& found) {
  // With a filter, the best that pass may lie anywhere among the candidates.
  const auto neighbours =
      graph().nearest(target, count, filter_.is_open() ? plan_.ann_effort.value_or(count) : count);
  double least = neighbours.empty() ? -1 : 1;
  for (const auto [label, cosine] : neighbours) {
    least = std::min<double>(least, cosine);
    if (items_.vectors.waiting_for(label).empty())
      add_owners(label, cosine, found);
  }
  return std::max(least, add_waiting(target, found));
}

/// A large dot product takes a large cosine or a long embedding, and the graph has given the first
/// kind. This goes down the lengths until no item that is left could make the page: Fagin's
/// threshold algorithm.
void finder::add_longest(store::embedding_view target, double other_cosines, candidates& found) {
  if (other_cosines <= 0)
    return;
  auto effort = 64 * plan_.candidates;
  store::catalog::entry_set known;
  // The scores of the page so far, with the lowest on top.
  std::priority_queue<double, std::vector<double>, std::greater<>> page;
  const auto rank = [&](double score) {
    page.push(score);
    if (page.size() > plan_.limit)
      page.pop();
  };
  for (const auto& [item, score] : found) {
    known.insert(item);
    rank(score);
  }
  for (const auto& [longest, members] : items_.vectors.by_length())
    for (const auto* item : members) {
      if (effort-- == 0 || longest * other_cosines <= page.top())
        return;
      if (!known.contains(item) && filter_.passes(*item))
        rank(found
                 .emplace_back(
                     candidate{item, item->length * store::dot(target, embedding_of(*item))})
                 .score);
    }
}

candidates finder::matching(std::string_view words, store::text_index::reader& index) const {
  candidates result;
  if (items_.texts.empty() || filter_.bound() == 0)
    return result;
  const auto length_of = [this](store::document_id document) {
    const auto length = items_.texts.length_of(document);
    return length > 0 && (filter_.is_open() || filter_.passes(items_.texts.owner_of(document)))
               ? length
               : 0;
  };
  for (const auto [document, relevance] : index.search(words, plan_.text_candidates, length_of))
    result.push_back({&items_.texts.owner_of(document), relevance});
  return result;
}

candidates finder::most_popular(leaderboards& boards, wall_time now) const {
  const auto& how = plan_.scoring.popularity;
  candidates result;
  store::catalog::entry_set seen;
  // One that is disliked on balance takes no place from another.
  std::size_t places = 0;
  const auto take = [&](const store::entry& item) {
    if (seen.insert(&item).second &&
        result.emplace_back(candidate{&item, store::measured(item.signals, how, now)}).score >= 0)
      ++places;
    return places < plan_.candidates;
  };
  if (few_pass()) {
    filter_.each(take);
  } else {
    const auto board = boards.by(how, items_, now);
    for (const auto* item : board->order)
      if (filter_.passes(*item) && !take(*item))
        break;
    if (places < plan_.candidates)
      filter_.each_by_age(take);
    const auto& revised = items_.revised();
    for (auto i = revised.size() - (items_.revision() - board->revision); i < revised.size(); ++i)
      if (filter_.passes(*revised[i]))
        take(*revised[i]);
  }
  trim(result, plan_.candidates);
  return result;
}

candidates finder::newest(wall_time now) const {
  candidates result;
  const auto take = [&](const store::entry& item) {
    result.push_back({&item, recency(item, now)});
    return result.size() < plan_.candidates;
  };
  if (few_pass())
    filter_.each(take);
  else
    filter_.each_by_age(take);
  trim(result, plan_.candidates);
  return result;
}

store::embedding_view finder::embedding_of(const store::entry& item) {
  if (item.vector == 0)
    return {};
  const auto waiting = items_.vectors.waiting_for(item.vector);
  return waiting.empty() ? graph().find(item.vector) : waiting;
}

/// With a large import there can be very many, so only one that could be kept is looked up.
double finder::add_waiting(store::embedding_view target, candidates& found) const {
  // Below any cosine, whatever the rounding.
  double least = -2;
  for (const auto& [label, values] : items_.vectors.waiting()) {
    if (const auto similarity = store::dot(target, values); similarity >= least)
      add_owners(label, similarity, found);
    if (found.size() >= 4 * plan_.candidates) {
      keep_best(found, plan_.candidates);
      least = found.back().score;
    }
  }
  return least;
}

void finder::add_owners(store::fingerprint label, double similarity, candidates& found) const {
  const auto enough = found.size() + plan_.candidates;
  const auto owners = items_.vectors.owners_of(label);
  for (auto latest = owners.rbegin(); latest != owners.rend() && found.size() < enough; ++latest)
    if (filter_.is_open() || filter_.passes(**latest))
      found.push_back({*latest, similarity});
}

bool finder::few_pass() const {
  return filter_.bound() <= 4 * plan_.candidates;
}

const store::vector_graph::reader& finder::graph() {
  return graph_ ? *graph_ : graph_.emplace(source_.graph);
}

} // namespace curfew
