#pragma once

#include "store/items/entry.hpp"
#include "store/items/vectors.hpp"

#include <boost/container/small_vector.hpp>
#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>

#include <map>

namespace curfew::store {

/// An embedding of unit length, and its name in the graph.
struct labelled_vector {
  fingerprint label = 0;
  embedding values;
};

struct vector_work {
  /// Goes first: a label may be in both.
  std::vector<fingerprint> to_remove;
  std::vector<labelled_vector> to_add;

  [[nodiscard]] bool empty() const { return to_add.empty() && to_remove.empty(); }
};

/// Which node of the vector graph stands for which items. Equal embeddings share one, since many
/// equal nodes would link only to each other. An embedding that the graph does not have yet waits
/// here, where queries compare it directly, so it is found from the moment it is written.
class vector_links {
public:
  /// By a length that theirs are just below, longest first.
  using length_classes = std::map<double, boost::unordered_flat_set<const entry*>, std::greater<>>;

  /// Whether no item has an embedding.
  [[nodiscard]] bool empty() const { return owners_.empty(); }

  [[nodiscard]] const length_classes& by_length() const { return by_length_; }

  /// None if the node is out of date.
  [[nodiscard]] std::span<const entry* const> owners_of(fingerprint label) const;

  [[nodiscard]] const std::vector<labelled_vector>& waiting() const { return waiting_; }

  /// Empty unless that embedding waits here.
  [[nodiscard]] embedding_view waiting_for(fingerprint label) const;

  /// `values` are empty if the graph is known to have them.
  void link(const entry& owner, embedding_view values);
  void unlink(const entry& owner);

  /// The graph has a node that stands for no item.
  void discard(fingerprint label) { outdated_.push_back(label); }

  /// The vectors to add go on waiting until `finish`.
  vector_work take_work(std::size_t most);
  void finish(const vector_work& done);

private:
  /// False if it was not waiting.
  bool stop_waiting(fingerprint label);

  boost::unordered_flat_map<fingerprint, boost::container::small_vector<const entry*, 1>> owners_;
  length_classes by_length_;
  std::vector<labelled_vector> waiting_;
  boost::unordered_flat_map<fingerprint, std::size_t> positions_;
  std::vector<fingerprint> outdated_;
};

} // namespace curfew::store
