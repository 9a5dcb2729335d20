#pragma once

#include "actors/queries/filter.hpp"
#include "actors/queries/leaderboards.hpp"
#include "actors/queries/plan.hpp"
#include "actors/queries/ranking.hpp"
#include "store/items/collection.hpp"

namespace curfew {

/// Finds one query's candidates, each scored by its relevance, and all past the filter. The
/// collection stands still while this lives.
class finder {
public:
  finder(const store::collection& source, const plan& budget, const v1::filter& wanted);

  void exclude(std::string_view id) { filter_.exclude(id); }

  /// By the cosine with `target`, which has unit length.
  [[nodiscard]] candidates nearest(store::embedding_view target);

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
  void add_owners(store::fingerprint label, double similarity, candidates& found) const;
  void add_waiting(store::embedding_view target, candidates& found) const;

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
