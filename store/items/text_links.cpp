#include "store/items/text_links.hpp"

#include <utility>

namespace curfew::store {
namespace {

std::uint64_t effort_for(const entry& item) {
  constexpr std::uint64_t for_any_document = 100;
  return item.text_bytes + for_any_document;
}

} // namespace

void text_links::enqueue(entry& changed) {
  fresh_.push_back({&changed, enqueued_to_ += effort_for(changed)});
}

void text_links::link(entry* owner, indexed_text indexed) {
  if (owner == nullptr || owner->text != indexed.text || !lacks_document(*owner))
    return outdated_.push_back(indexed.document);
  unlink(*owner);
  owner->document = indexed.document;
  lengths_.resize(std::max<std::size_t>(lengths_.size(), indexed.document + 1));
  owners_.resize(lengths_.size());
  provisional_.resize(lengths_.size());
  lengths_[indexed.document] = indexed.length;
  owners_[indexed.document] = owner;
  provisional_[indexed.document] = indexed.is_provisional;
  if (indexed.is_provisional)
    enqueue_again(*owner);
}

void text_links::unlink(entry& owner) {
  if (owner.document == 0)
    return;
  lengths_[owner.document] = 0;
  outdated_.push_back(std::exchange(owner.document, 0));
}

void text_links::clear() {
  lengths_.clear();
  owners_.clear();
  provisional_.clear();
  fresh_.clear();
  lost_.clear();
  outdated_.clear();
  caught_up_to_ = enqueued_to_;
}

text_work text_links::take_work() {
  constexpr std::size_t max_removals = 1000;
  text_work work;
  std::uint64_t effort = 0;
  const auto take = [&](const entry& item) {
    if (lacks_document(item)) {
      work.to_add.push_back(item.id);
      effort += effort_for(item);
    }
  };
  for (; !fresh_.empty() && effort < portion; fresh_.pop_front()) {
    take(*fresh_.front().item);
    work.position = fresh_.front().position;
  }
  for (; !lost_.empty() && effort < portion; lost_.pop_front())
    take(*lost_.front());
  for (; !outdated_.empty() && work.to_remove.size() < max_removals; outdated_.pop_back())
    work.to_remove.push_back(outdated_.back());
  work.left = fresh_.size() + lost_.size();
  return work;
}

} // namespace curfew::store
