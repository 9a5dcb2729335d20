#pragma once

#include "actors/queries/filter.hpp"
#include "actors/queries/leaderboards.hpp"
#include "actors/queries/plan.hpp"
#include "actors/queries/ranking.hpp"
#include "messages/internal.hpp"
#include "store/items/collection.hpp"

namespace curfew {

/// Finds one query's candidates, each scored by its relevance, and all past the filter. The
/// collection stands still while this lives.
class finder {
public:
  finder(const store::collection& source, const plan& budget, const v1::filter& wanted,
         const personalization& asker);

  void exclude(std::string_view id) { filter_.exclude(id); }

  /// Whether an embedding can be compared with the items'. The dimension may have changed since it
  /// was read or checked.
  [[nodiscard]] bool fits(store::embedding_view values) const {
    return values.size() == items_.dimension();
  }

  /// By the plan's similarity with `wanted`. None unless that fits.
  [[nodiscard]] candidates nearest(store::embedding_view wanted);

  /// By BM25. Throws `store::failure` if the text index is damaged.
  [[nodiscard]] candidates matching(std::string_view words, store::text_index::reader& index) const;

  /// By the plan's measure of signals. The newest items make up the number.
  [[nodiscard]] candidates most_popular(leaderboards& boards, wall_time now) const;

  /// From 1 at this moment, over 1/2 at the age of a day, towards 0.
  [[nodiscard]] candidates newest(wall_time now) const;

  /// Null unless it exists.
  [[nodiscard]] const store::entry* find(std::string_view id) const { return items_.find(id); }

  /// At unit length, or empty.
  [[nodiscard]] store::embedding_view embedding_of(const store::entry& item);

private:
  // Each `target` has unit length.

  /// Adds the best by cosine. Returns a cosine that no other item is above, as far as the graph
  /// knows.
  double add_closest(store::embedding_view target, std::size_t count, candidates& found);
  void add_longest(store::embedding_view target, double other_cosines, candidates& found);
  void add_owners(store::fingerprint label, double similarity, candidates& found) const;
  /// Returns a cosine that those that it leaves out are not above.
  double add_waiting(store::embedding_view target, candidates& found) const;

  /// Whether to look at every item that passes is as cheap as to ask an index.
  [[nodiscard]] bool few_pass() const;

  /// Taken when it is needed, since building the graph holds its readers up.
  const store::vector_graph::reader& graph();

  std::shared_lock<store::fair_mutex> lock_;
  const store::collection& source_;
  const store::catalog& items_;
  const plan& plan_;
  filter filter_;
  std::optional<store::vector_graph::reader> graph_;
};

} // namespace curfew
