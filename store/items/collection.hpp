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

  /// Fills the catalog from the checkpoint and what is `newer` than that, and notes where the saved
  /// indexes differ from it. Call it first; only that call counts.
  void load(const checkpoint::snapshot& stored, const changes& newer);

  // For the one thread that changes the text index. All three take the lock themselves.

  /// Unless the work is empty, `index_text` must follow.
  text_work take_text_work();

  /// `found` are the items that the work names. If it throws `failure`, the index is discarded.
  void index_text(const text_work& work, const std::vector<v1::item>& found);

  /// Deletes the index, so that it is built again.
  void discard_text();

  /// For the one thread that changes the graph: does a little of that. Returns whether there was
  /// any.
  bool build_graph();

  /// Guards `items`. A query holds it from start to end, and may take the graph's lock within it.
  mutable fair_mutex mutex;
  catalog items;
  text_index text;
  vector_graph graph;
  bool loaded = false;
};

} // namespace curfew::store
