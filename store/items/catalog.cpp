#include "store/items/catalog.hpp"

namespace curfew::store {
namespace {

std::string key_of(facet kind, std::string_view value) {
  return std::string{static_cast<char>(kind)}.append(value);
}

void each_facet(const entry& item, const auto& visit) {
  if (item.creator)
    visit(key_of(facet::creator, *item.creator));
  if (item.format)
    visit(key_of(facet::format, *item.format));
  for (const auto& tag : item.tags)
    visit(key_of(facet::tag, tag));
}

} // namespace

void catalog::apply(const batch& next) {
  for (const auto& [session, change, before, actor] : next.records) {
    if (const auto* written = std::get_if<items_written>(&change))
      for (const auto& item : written->items)
        put(item);
    if (const auto* deleted = std::get_if<item_deleted>(&change))
      remove(deleted->id);
    if (const auto* recorded = std::get_if<signals_recorded>(&change))
      for (const auto& signal : recorded->signals) {
        auto& target = open(signal.item);
        add(target.signals, signal, next.at.wall);
        revise(target);
      }
  }
}

void catalog::restore(const v1::item& item, std::optional<indexed_text> document, bool in_graph) {
  auto& target = open(item.id);
  list(target, item);
  target.text = text_fingerprint(item);
  target.vector = vector_fingerprint(item);
  target.length = length_of(item.embedding);
  if (document)
    texts.link(&target, *document);
  else if (target.text != 0)
    texts.enqueue_again(target);
  if (target.vector != 0)
    vectors.link(target, in_graph ? embedding_view{} : item.embedding);
}

void catalog::restore(item_aggregates signals) {
  open(signals.item).signals = std::move(signals.types);
}

const entry* catalog::find(std::string_view id) const {
  const auto found = by_id_.find(id);
  return found != by_id_.end() && found->second->exists ? found->second : nullptr;
}

const catalog::entry_set& catalog::with(facet kind, std::string_view value) const {
  static const entry_set none;
  const auto found = by_facet_.find(key_of(kind, value));
  return found != by_facet_.end() ? found->second : none;
}

void catalog::link_text(std::string_view id, indexed_text indexed) {
  const auto found = by_id_.find(id);
  texts.link(found != by_id_.end() ? found->second : nullptr, indexed);
}

void catalog::forget_text() {
  texts.clear();
  for (auto& item : entries_) {
    item.document = 0;
    if (item.text != 0)
      texts.enqueue_again(item);
  }
}

entry& catalog::open(const std::string& id) {
  if (const auto found = by_id_.find(id); found != by_id_.end())
    return *found->second;
  if (vacant_.empty())
    vacant_.push_back(&entries_.emplace_back());
  auto& opened = *vacant_.back();
  vacant_.pop_back();
  opened.id = id;
  by_id_.emplace(opened.id, &opened);
  return opened;
}

void catalog::put(const v1::item& item) {
  ++version_;
  auto& target = open(item.id);
  unlist(target);
  list(target, item);
  if (const auto text = text_fingerprint(item); text != target.text) {
    texts.unlink(target);
    target.text = text;
    if (text != 0)
      texts.enqueue(target);
  }
  if (const auto vector = vector_fingerprint(item); vector != target.vector) {
    vectors.unlink(target);
    target.vector = vector;
    target.length = length_of(item.embedding);
    if (vector != 0)
      vectors.link(target, item.embedding);
  }
  if (!target.signals.empty())
    revise(target);
}

void catalog::remove(std::string_view id) {
  const auto found = by_id_.find(id);
  if (found == by_id_.end())
    return;
  ++version_;
  auto& target = *found->second;
  by_id_.erase(found);
  unlist(target);
  texts.unlink(target);
  vectors.unlink(target);
  target = {};
  vacant_.push_back(&target);
}

void catalog::list(entry& target, const v1::item& item) {
  target.exists = true;
  target.created_at = item.created_at.value();
  target.creator = item.creator;
  target.format = item.format;
  target.tags = item.tags;
  target.title = item.title;
  target.text_bytes = text_size(item);
  if (!item.embedding.empty())
    dimension_ = item.embedding.size();
  by_age_.insert(&target);
  each_facet(target, [&](const std::string& key) { by_facet_[key].insert(&target); });
}

void catalog::unlist(const entry& target) {
  if (!target.exists)
    return;
  by_age_.erase(&target);
  each_facet(target, [&](const std::string& key) {
    auto& members = by_facet_[key];
    members.erase(&target);
    if (members.empty())
      by_facet_.erase(key);
  });
}

void catalog::revise(const entry& changed) {
  ++revision_;
  revised_.push_back(&changed);
  if (revised_.size() > std::max<std::size_t>(256, entries_.size() / 128))
    revised_.pop_front();
}

} // namespace curfew::store
