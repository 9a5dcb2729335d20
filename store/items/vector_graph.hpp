#pragma once

#include "store/items/fair_mutex.hpp"
#include "store/items/vector_links.hpp"

#include <filesystem>
#include <memory>
#include <shared_mutex>

namespace curfew::store {

/// Approximate nearest neighbours by cosine, in an HNSW graph. One thread changes it, and any may
/// read it through a `reader`. Its file is only a cache.
class vector_graph {
public:
  struct neighbour {
    fingerprint label = 0;
    float similarity = 0;
  };

  /// Keeps the graph still while it lives.
  class reader {
  public:
    explicit reader(const vector_graph& source) : graph_{source}, lock_{source.mutex_} {}

    /// Up to `count` nodes, in no order. The search makes sure of the best `effort` at least, as
    /// far as a graph can be. If that is fewer, the rest are the best that it has met on its way.
    [[nodiscard]] std::vector<neighbour> nearest(embedding_view target, std::size_t count,
                                                 std::size_t effort = SIZE_MAX) const;

    /// Empty if there is no such node.
    [[nodiscard]] embedding_view find(fingerprint label) const;

  private:
    const vector_graph& graph_;
    std::shared_lock<fair_mutex> lock_;
  };

  explicit vector_graph(std::filesystem::path directory);
  ~vector_graph();

  /// Reads the saved graph, if there is a sound one of this dimension. Returns its labels.
  std::vector<fingerprint> load(std::size_t dimension);

  void apply(const vector_work& work);

  /// A removed node keeps its place, so once most are removed the others move to a new graph, a few
  /// with each call. Returns whether there is more of that to do.
  bool compact();

  /// Whether so much has changed that the time to save is small beside the time to do it again.
  [[nodiscard]] bool worth_saving() const;

  /// Does nothing if nothing has changed. Throws `failure`.
  void save();

private:
  class layers;

  std::filesystem::path directory_;
  mutable fair_mutex mutex_;
  std::unique_ptr<layers> current_;
  /// Holds the nodes of `current_` before position `moved_`. Readers do not see it.
  std::unique_ptr<layers> next_;
  std::size_t moved_ = 0;
  std::size_t unsaved_ = 0;
};

} // namespace curfew::store
