#include "store/items/collection.hpp"

namespace curfew::store {

void collection::load(const checkpoint::snapshot& stored) {
  const std::lock_guard lock{mutex};
  boost::unordered_flat_map<fingerprint, indexed_text> documents;
  for (const auto indexed : text.load())
    if (!documents.emplace(indexed.text, indexed).second)
      items.texts.link(nullptr, indexed);
  boost::unordered_flat_set<fingerprint> nodes;
  if (const auto dimension = stored.progress().dimension)
    for (const auto label : graph.load(*dimension))
      nodes.insert(label);

  stored.each_item([&](const v1::item& item) {
    std::optional<indexed_text> document;
    if (const auto found = documents.find(text_fingerprint(item)); found != documents.end()) {
      document = found->second;
      documents.erase(found);
    }
    items.restore(item, document, nodes.erase(vector_fingerprint(item)) > 0);
  });
  stored.each_aggregate([&](item_aggregates signals) { items.restore(std::move(signals)); });

  for (const auto& [unclaimed, document] : documents)
    items.texts.link(nullptr, document);
  for (const auto label : nodes)
    items.vectors.discard(label);
}

} // namespace curfew::store
