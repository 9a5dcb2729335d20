#pragma once

#include "store/items/text_links.hpp"
#include "store/items/vector_links.hpp"

#include <boost/unordered/unordered_flat_set.hpp>

#include <set>

namespace curfew::store {

/// What a filter can name.
enum class facet : char { creator, format, tag };

/// Every item, in memory, but for its text and its embedding. Not safe for threads by itself.
class catalog {
public:
  using entry_set = boost::unordered_flat_set<const entry*>;

  /// Applies the records that are about items.
  void apply(const batch& next);

  /// Adds a stored item, with its document in the text index if it has one.
  void restore(const v1::item& item, std::optional<indexed_text> document, bool in_graph);
  void restore(item_aggregates signals);

  /// Null unless the item exists.
  [[nodiscard]] const entry* find(std::string_view id) const;

  /// Whether it exists or has signals.
  [[nodiscard]] bool knows(std::string_view id) const { return by_id_.contains(id); }
  [[nodiscard]] const std::set<const entry*, newer>& newest_first() const { return by_age_; }
  [[nodiscard]] const entry_set& with(facet kind, std::string_view value) const;

  /// Of the embeddings, or zero while no item has one.
  [[nodiscard]] std::size_t dimension() const { return vectors.empty() ? 0 : dimension_; }

  /// Also those that do not exist.
  [[nodiscard]] const std::deque<entry>& entries() const { return entries_; }

  /// Rises whenever an item is written or deleted.
  [[nodiscard]] std::uint64_t version() const { return version_; }

  /// Rises whenever an item's signals change, or an item that has some is written.
  [[nodiscard]] std::uint64_t revision() const { return revision_; }

  /// The entries of the latest revisions, oldest first: a few hundred, or more in a large catalog.
  [[nodiscard]] const std::deque<const entry*>& revised() const { return revised_; }

  void link_text(std::string_view id, indexed_text indexed);

  /// The text index is gone: all text must be indexed again.
  void forget_text();

  text_links texts;
  vector_links vectors;

private:
  entry& open(const std::string& id);
  void put(const v1::item& item);
  void remove(std::string_view id);
  void list(entry& target, const v1::item& item);
  void unlist(const entry& target);
  void revise(const entry& changed);

  std::deque<entry> entries_;
  std::vector<entry*> vacant_;
  boost::unordered_flat_map<std::string_view, entry*> by_id_;
  std::set<const entry*, newer> by_age_;
  boost::unordered_flat_map<std::string, entry_set> by_facet_;
  std::deque<const entry*> revised_;
  std::uint64_t version_ = 0;
  std::uint64_t revision_ = 0;
  std::size_t dimension_ = 0;
};

} // namespace curfew::store
