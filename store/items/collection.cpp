#include "store/items/collection.hpp"

#include "store/io/failure.hpp"

namespace curfew::store {

void collection::load(const checkpoint::snapshot& stored, const changes& newer) {
  const std::lock_guard lock{mutex};
  if (std::exchange(loaded, true))
    return;
  boost::unordered_flat_map<fingerprint, indexed_text> documents;
  for (const auto indexed : text.load())
    if (!documents.emplace(indexed.text, indexed).second)
      items.texts.link(nullptr, indexed);
  boost::unordered_flat_set<fingerprint> nodes;
  if (const auto dimension = newer.progress.dimension)
    for (const auto label : graph.load(*dimension))
      nodes.insert(label);

  const auto restore = [&](const v1::item& item) {
    std::optional<indexed_text> document;
    if (const auto found = documents.find(text_fingerprint(item)); found != documents.end()) {
      document = found->second;
      documents.erase(found);
    }
    items.restore(item, document, nodes.erase(vector_fingerprint(item)) > 0);
  };
  stored.each<v1::item>(&tables::items, [&](const v1::item& item) {
    if (!newer.items.contains(item.id))
      restore(item);
  });
  for (const auto& [id, item] : newer.items)
    if (item)
      restore(*item);
  stored.each<item_aggregates>(&tables::aggregates, [&](item_aggregates signals) {
    if (!newer.aggregates.contains(signals.item))
      items.restore(std::move(signals));
  });
  for (const auto& [id, signals] : newer.aggregates)
    if (signals)
      items.restore(*signals);

  for (const auto& [unclaimed, document] : documents)
    items.texts.link(nullptr, document);
  for (const auto label : nodes)
    items.vectors.discard(label);
}

text_work collection::take_text_work() {
  const std::lock_guard lock{mutex};
  auto work = items.texts.take_work();
  if (work.empty())
    items.texts.finish(work);
  return work;
}

void collection::index_text(const text_work& work, const std::vector<v1::item>& found) {
  try {
    const auto added = text.commit(found, work.to_remove);
    const std::lock_guard lock{mutex};
    for (std::size_t i = 0; i < found.size(); ++i)
      items.link_text(found[i].id, added[i]);
    items.texts.finish(work);
  } catch (const failure&) {
    discard_text();
    throw;
  }
}

void collection::discard_text() {
  // Once no document is linked, no query opens the index.
  std::unique_lock lock{mutex};
  items.forget_text();
  lock.unlock();
  text.discard();
}

bool collection::build_graph() {
  std::unique_lock lock{mutex};
  // Queries wait for a step, but they also pay for each vector that is not in the graph yet.
  const auto work =
      items.vectors.take_work(std::min<std::size_t>(2 + items.vectors.waiting().size() / 5000, 32));
  lock.unlock();
  if (!work.empty()) {
    graph.apply(work);
    lock.lock();
    items.vectors.finish(work);
    lock.unlock();
  }
  return graph.compact() || !work.empty();
}

} // namespace curfew::store
