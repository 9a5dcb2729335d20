#pragma once

#include "store/items/fingerprint.hpp"
#include "store/state/aggregate.hpp"

namespace curfew::store {

/// A document of the text index, from 1.
using document_id = std::uint32_t;

/// What queries need of one item. A pointer to an entry stays valid as long as its catalog, though
/// once the item is deleted it may come to stand for another.
struct entry {
  /// False if it is deleted, or known only from signals.
  bool exists = false;
  /// Zero until the text index has it.
  document_id document = 0;
  fingerprint text = 0;
  fingerprint vector = 0;
  /// Of its embedding, which the graph keeps at unit length.
  double length = 0;
  wall_time created_at;
  std::vector<aggregate> signals;
  std::optional<std::string> creator;
  std::optional<std::string> format;
  std::vector<std::string> tags;
  std::string id;
  std::optional<std::string> title;
  std::size_t text_bytes = 0;
};

/// Newest first, and then by id. It also settles ties between equal scores.
struct newer {
  bool operator()(const entry* a, const entry* b) const {
    return a->created_at != b->created_at ? a->created_at > b->created_at : a->id < b->id;
  }
};

} // namespace curfew::store
