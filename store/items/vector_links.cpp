#include "store/items/vector_links.hpp"

#include <utility>

namespace curfew::store {

const entry* vector_links::find(fingerprint label) const {
  const auto found = linked_.find(label);
  return found != linked_.end() ? found->second : nullptr;
}

embedding_view vector_links::waiting_for(const entry& owner) const {
  const auto found = positions_.find(owner.vector);
  return found != positions_.end() ? waiting_[found->second].values : embedding_view{};
}

void vector_links::enqueue(const entry& owner, embedding values) {
  if (positions_.emplace(owner.vector, waiting_.size()).second)
    waiting_.push_back({&owner, std::move(values)});
}

void vector_links::unlink(const entry& owner) {
  if (linked_.erase(owner.vector) > 0)
    discard(owner.vector);
  else
    stop_waiting(owner.vector);
}

vector_work vector_links::take_work(std::size_t most) {
  vector_work work{.to_remove = std::exchange(outdated_, {})};
  for (auto next = waiting_.rbegin(); next != waiting_.rend() && work.to_add.size() < most; ++next)
    work.to_add.push_back({next->owner->vector, next->values});
  return work;
}

void vector_links::finish(const vector_work& done) {
  for (const auto& added : done.to_add)
    if (const auto* owner = stop_waiting(added.label))
      link(*owner);
    else
      discard(added.label);
}

const entry* vector_links::stop_waiting(fingerprint label) {
  const auto found = positions_.find(label);
  if (found == positions_.end())
    return nullptr;
  const auto position = found->second;
  const auto* owner = waiting_[position].owner;
  std::swap(waiting_[position], waiting_.back());
  positions_[waiting_[position].owner->vector] = position;
  positions_.erase(label);
  waiting_.pop_back();
  return owner;
}

} // namespace curfew::store
