#include "store/items/collection.hpp"

namespace curfew::store {

void collection::load(const checkpoint::snapshot& stored) {
  const std::lock_guard lock{mutex};
  boost::unordered_flat_map<fingerprint, document_id> documents;
  for (const auto indexed : text.load())
    if (!documents.emplace(indexed.text, indexed.document).second)
      items.texts.link(nullptr, indexed);
  boost::unordered_flat_set<fingerprint> nodes;
  if (const auto dimension = stored.progress().dimension)
    for (const auto label : graph.load(*dimension))
      nodes.insert(label);

  stored.each_item([&](const v1::item& item) {
    document_id document = 0;
    if (const auto found = documents.find(text_fingerprint(item)); found != documents.end()) {
      document = found->second;
      documents.erase(found);
    }
    items.restore(item, document, nodes.erase(vector_fingerprint(item)) > 0);
  });
  stored.each_aggregate([&](item_aggregates signals) { items.restore(std::move(signals)); });

  for (const auto& [unclaimed, document] : documents)
    items.texts.link(nullptr, {unclaimed, document});
  for (const auto label : nodes)
    items.vectors.discard(label);
}

} // namespace curfew::store
