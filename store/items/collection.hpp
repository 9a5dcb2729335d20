#pragma once

#include "store/checkpoint/checkpoint.hpp"
#include "store/items/catalog.hpp"
#include "store/items/text_index.hpp"
#include "store/items/vector_graph.hpp"

namespace curfew::store {

/// All that queries read. It is derived from the log and the checkpoint, and none of it is durable.
struct collection {
  explicit collection(const std::filesystem::path& index_directory)
      : text{index_directory / "text"}, graph{index_directory / "vectors"} {}

  /// Fills the catalog, and notes where the saved indexes differ from it. Call it once, first.
  void load(const checkpoint::snapshot& stored);

  /// Guards `items`. A query holds it from start to end, and may take the graph's lock within it.
  mutable fair_mutex mutex;
  catalog items;
  text_index text;
  vector_graph graph;
};

} // namespace curfew::store
